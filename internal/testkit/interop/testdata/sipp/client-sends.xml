{{template "begin" "A client sends standalone messages, by list and by criteria"}}
{{template "sign on"}}

<send retrans="500"><![CDATA[
{{template "message" "list"}}
{{template "/info"}}
{{template "list" `<entry uri="sip:desk@example.org"/><entry uri="sip:medic-1@example.org"/>`}}
{{template "go" "7u6B"}}
--b--
]]></send>
<recv response="202"><action>{{template "read group"}}<log message="accepted as [$group]"/></action></recv>

<send retrans="500"><![CDATA[
{{template "message" "criteria"}}
<anyExt><comn-participants-criteria>role=medic</comn-participants-criteria></anyExt>
{{template "/info"}}
{{template "go" "7u+B"}}
--b--
]]></send>
<recv response="202"/>

<pause milliseconds="600000"/>
{{template "end"}}
