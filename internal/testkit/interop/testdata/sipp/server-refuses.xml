{{define "refusal"}}SIP/2.0 {{.Status}} Refused
{{template "reply"}}
Warning: 399 [local_ip] "{{.Code}} {{.Text}}"
Content-Length: 0
{{end -}}

{{template "begin" "A server refuses messages and sessions"}}
<recv request="MESSAGE" optional="true" next="message"/>
<recv request="INVITE" optional="true" next="invite"/>
{{template "other requests"}}

<label id="message"/>
<send next="end"><![CDATA[
{{template "refusal" .Refusal}}
]]></send>

<label id="invite"/>
<send retrans="500"><![CDATA[
{{template "refusal" .Refusal}}
]]></send>
<recv request="ACK" next="end"><action>{{has `To: [^;]*;tag=sipp`}}<log message="refusal acknowledged"/></action></recv>

{{template "signs on"}}
{{template "server end"}}
