{{template "begin" "A server opens a session by criteria, which its initiator releases"}}
<recv request="INVITE" optional="true" next="invite"><action>
{{has `^INVITE sip:mcdata@example.org SIP/2.0`}}
{{template "is sds" "Preferred"}}
{{template "is msrp" "actpass"}}
{{has `Supported: [^:]*timer`}}
{{has `request-type>adhoc-group-sds-session<`}}
{{has `anyExt>.*comn-participants-criteria>member:sip:north@example.org<`}}
{{lacks `resource-lists`}}
</action></recv>
{{template "other requests"}}

<label id="invite"/>
<send retrans="500"><![CDATA[
SIP/2.0 200 OK
{{template "reply"}}
{{template "focus"}}
Require: timer
Session-Expires: 1800;refresher=uac
{{template "multipart"}}
--b
Content-Type: application/sdp

{{template "sdp" .MSRPPort}}
a=setup:passive
{{template "info"}}
{{template "group id"}}
{{template "/info"}}
--b--
]]></send>
<recv request="ACK"><action>{{has `^ACK sip:sess-42@`}}<log message="opened"/></action></recv>
<recv request="BYE"><action>
{{has `^BYE sip:sess-42@`}}
{{has `Reason: SIP *; *cause=200 *; *text="User requested release"`}}
<log message="released"/>
</action></recv>
{{template "ok within"}}
<nop next="end"/>

{{template "signs on"}}
{{template "server end"}}
