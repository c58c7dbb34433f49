{{template "begin" "A user who may start no group tries to"}}
{{template "sign on"}}

<send retrans="500"><![CDATA[
{{template "invite head" "session"}}
{{template "sds tags"}}
{{template "invite body" `<entry uri="sip:desk@example.org"/>`}}
]]></send>
<recv response="100" optional="true"/>
<recv response="403">{{template "warns" 238}}</recv>
{{template "ack refusal"}}
{{template "end"}}
