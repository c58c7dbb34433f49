{{template "begin" "A client takes a message, a notification or an invitation"}}
<recv request="INVITE" optional="true" next="invited"><action>
{{template "is sds" "Asserted"}}
{{template "is msrp" "(actpass|passive)"}}
{{has `Contact: <sip:[^>]+>[^:]*;isfocus`}}
{{has `Referred-By: <sip:desk@example.org>`}}
{{has `request-type>adhoc-group-sds-session<`}}
{{has `mcdata-request-uri[^/]*sip:boat-1@example.org`}}
{{has `mcdata-calling-user-id[^/]*sip:desk@example.org`}}
{{lacks `resource-lists`}}
{{template "read group"}}
<log message="invited to [$group]"/>
</action></recv>
<recv request="MESSAGE"><action>
{{template "is sds" "Asserted"}}
{{has `mcdata-request-uri[^/]*sip:boat-1@example.org`}}
{{has `Content-Type: application/vnd.3gpp.mcdata-signalling`}}
{{lacks `resource-lists|mcdata-client-id`}}
{{template "read group"}}
<ereg search_in="msg" assign_to="sds" regexp="ad-hoc-group-sds.*mcdata-calling-user-id[^/]*sip:desk@example.org"/>
</action></recv>
<send><![CDATA[
SIP/2.0 200 OK
{{template "reply"}}
Content-Length: 0

]]></send>
<nop condexec="sds" test="sds" next="end"><action><log message="message in [$group]"/></action></nop>
<nop next="end"><action><log message="notified"/></action></nop>

<label id="invited"/>
<send retrans="500"><![CDATA[
SIP/2.0 200 OK
{{template "reply"}}
Contact: <sip:[service]@[local_ip]:[local_port];transport=[transport]>{{template "features"}}
Content-Type: application/sdp
Content-Length: [len]

{{template "sdp" 9}}
a=setup:active
]]></send>
<recv request="ACK"/>
<recv request="BYE"><action>
<ereg search_in="hdr" header="Reason:" check_it="true" assign_to="matched,reason" regexp="SIP *; *cause=200 *; *text=.([a-z ]+)"/>
<log message="ended: [$reason]"/>
</action></recv>
{{template "ok within"}}
<label id="end"/>
<timewait milliseconds="4000"/>
{{template "end"}}
