{{template "begin" "A server takes a message, delivers a reply, and takes the notification of that"}}
<recv request="MESSAGE" optional="true" next="message"><action>
{{has `^MESSAGE sip:mcdata@example.org SIP/2.0`}}
{{template "is sds" "Preferred"}}
{{has `entry uri="sip:bob@example.org"`}}
{{has `Content-Type: application/vnd.3gpp.mcdata-signalling`}}
<ereg search_in="msg" assign_to="sds" regexp="ad-hoc-group-sds.*urn:uuid:00000000-0000-4000-8000-00000000000a.*sip:carol@example.org"/>
<ereg search_in="msg" assign_to="notification" regexp="mcdata-calling-group-id[^/]*sip:adhoc-7f3a@example.org"/>
</action></recv>
{{template "other requests"}}

<label id="message"/>
<send><![CDATA[
SIP/2.0 202 Accepted
{{template "reply"}}
{{template "multipart"}}
{{template "info"}}
{{template "group id"}}
{{template "/info"}}
--b--
]]></send>
<nop condexec="notification" test="notification" next="end"><action><log message="took a notification"/></action></nop>
<nop condexec="sds"><action><log message="took a message"/></action></nop>
<send retrans="500"><![CDATA[
MESSAGE sip:ann@[remote_ip]:[remote_port] SIP/2.0
{{template "to ann"}}
Call-ID: reply///[call_id]
CSeq: 1 MESSAGE
{{template "sds tags"}}
P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
{{template "multipart"}}
{{template "from bob" "ad-hoc-group-sds"}}
{{template "go" "7u6B"}}
--b--
]]></send>
<recv response="200" next="end"><action><log message="delivered a message"/></action></recv>

{{template "signs on"}}
{{template "server end"}}
