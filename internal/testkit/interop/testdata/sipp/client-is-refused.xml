{{template "begin" "A client asks for what the server must refuse"}}
{{template "register"}}

<!-- Before service authorisation. -->
<send retrans="500"><![CDATA[
{{template "message" "early"}}
{{template "/info"}}
{{template "list" `<entry uri="sip:desk@example.org"/>`}}
{{template "go" "7u6B"}}
--b--
]]></send>
<recv response="404">{{template "warns" 141}}</recv>

{{template "authorise"}}

<!-- A list and criteria together. -->
<send retrans="500"><![CDATA[
{{template "message" "both"}}
<anyExt><comn-participants-criteria>role=dispatcher</comn-participants-criteria></anyExt>
{{template "/info"}}
{{template "list" `<entry uri="sip:desk@example.org"/>`}}
{{template "go" "7u6B"}}
--b--
]]></send>
<recv response="403">{{template "warns" 240}}</recv>

<!-- No binary parts. -->
<send retrans="500"><![CDATA[
{{template "message" "empty"}}
{{template "/info"}}
{{template "list" `<entry uri="sip:desk@example.org"/>`}}
--b--
]]></send>
<recv response="403">{{template "warns" 199}}</recv>

<!-- Two invitees, where the limit is one. -->
<send retrans="500"><![CDATA[
{{template "invite head" "crowd"}}
{{template "sds tags"}}
{{template "invite body" `<entry uri="sip:desk@example.org"/><entry uri="sip:medic-1@example.org"/>`}}
]]></send>
<recv response="100" optional="true"/>
<recv response="403">{{template "warns" 242}}</recv>
{{template "ack refusal"}}

<!-- No feature tags. -->
<send retrans="500"><![CDATA[
{{template "invite head" "untagged"}}
{{template "invite body" `<entry uri="sip:desk@example.org"/>`}}
]]></send>
<recv response="100" optional="true"/>
<recv response="403"><action>{{has `Warning: .*Accept-Contact`}}</action></recv>
{{template "ack refusal"}}

<!-- No MSRP. -->
<send retrans="500"><![CDATA[
{{template "invite head" "audio"}}
{{template "sds tags"}}
{{template "multipart"}}
--b
Content-Type: application/sdp

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio 7654 RTP/AVP 0
{{template "info"}}
<request-type>adhoc-group-sds-session</request-type>
{{template "client id"}}
{{template "/info"}}
{{template "list" `<entry uri="sip:desk@example.org"/>`}}
--b--
]]></send>
<recv response="100" optional="true"/>
<recv response="488"/>
{{template "ack refusal"}}
{{template "end"}}
