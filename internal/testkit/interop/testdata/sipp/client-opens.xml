{{template "begin" "A client opens a session by list, and releases it"}}
<Global variables="cued"/>
{{template "sign on"}}

<send retrans="500"><![CDATA[
{{template "invite head" "session"}}
{{template "sds tags"}}
{{template "invite body" `<entry uri="sip:medic-1@example.org"/>`}}
]]></send>
<recv response="100" optional="true"/>
<recv response="183" optional="true"/>
<recv response="200" rrs="true"><action>
{{template "is msrp" "passive"}}
{{has `Contact: <sip:[^>]+>[^:]*;isfocus`}}
{{has `Require: timer`}}
{{has `Session-Expires: 1800;refresher=`}}
{{lacks `urn:muster`}}
{{template "read group"}}
<log message="opened [$group]"/>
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
Reason: SIP;cause=200;text="User requested release"
Content-Length: 0

]]></send>
<recv response="200"/>
{{template "end"}}
