{{template "begin" "A server invites a client that has signed on, and releases the session"}}
<Global variables="cued"/>
<recv request="MESSAGE" optional="true" next="cue"/>
{{template "other requests"}}
<label id="cue"/>
{{template "take cue"}}
{{template "signs on"}}

<send retrans="500"><![CDATA[
INVITE sip:ann@[remote_ip]:[remote_port] SIP/2.0
{{template "to ann"}}
Call-ID: session///[call_id]
CSeq: 1 INVITE
{{template "focus"}}
{{template "sds tags"}}
P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
Referred-By: <sip:bob@example.org>
Supported: timer
Session-Expires: 1800
{{template "multipart"}}
--b
Content-Type: application/sdp

{{template "sdp" .MSRPPort}}
a=setup:passive
{{template "from bob" "adhoc-group-sds-session"}}
--b--
]]></send>
<recv response="100" optional="true"/>
<recv response="180" optional="true"/>
<recv response="200" rrs="true"><action>
{{template "is msrp" "active"}}
{{has `Require: timer`}}
{{lacks `urn:muster`}}
<log message="joined"/>
</action></recv>
<send><![CDATA[
ACK [next_url] SIP/2.0
{{template "via"}}
[last_From:]
[last_To:]
[last_Call-ID:]
CSeq: 1 ACK
Content-Length: 0

]]></send>

{{template "await cue"}}
<send retrans="500"><![CDATA[
BYE [next_url] SIP/2.0
{{template "via"}}
[last_From:]
[last_To:]
[last_Call-ID:]
CSeq: 2 BYE
Reason: SIP;cause=200;text="time limit expiry"
Content-Length: 0

]]></send>
<recv response="200"><action><log message="released"/></action></recv>
{{template "server end"}}
