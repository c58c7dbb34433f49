{{template "begin" "A client declines an invitation"}}
<recv request="INVITE"/>
<send retrans="500"><![CDATA[
SIP/2.0 480 Temporarily Unavailable
{{template "reply"}}
Warning: 399 [local_ip] "110 user declined the call invitation"
Content-Length: 0

]]></send>
<recv request="ACK"><action>{{has `CSeq: [0-9]+ ACK`}}<log message="declined"/></action></recv>
{{template "end"}}
