{{/* What the scenarios share. "has" and "lacks" check a received message against a POSIX pattern.
     SIPp's strings end at a zero octet, so it sends binary parts in base64, and reads a body only up to one. */}}

{{define "begin"}}<?xml version="1.0" encoding="UTF-8"?>
<scenario name="{{.}}">{{end}}

{{define "end"}}<Reference variables="matched"/>
</scenario>{{end}}

{{define "via"}}Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
Max-Forwards: 70{{end}}

{{define "sds tags"}}Accept-Contact: *;+g.3gpp.mcdata.sds;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit{{end}}

{{define "features"}};+g.3gpp.mcdata.sds;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds"{{end}}

{{define "multipart"}}Content-Type: multipart/mixed;boundary=b
Content-Length: [len]
{{end}}

{{define "info"}}--b
Content-Type: application/vnd.3gpp.mcdata-info+xml

<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>{{end}}

{{define "/info"}}</mcdata-Params></mcdatainfo>{{end}}

{{define "list"}}--b
Content-Type: application/resource-lists+xml

<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>{{.}}</list></resource-lists>{{end}}

{{/* The signalling part asks for a delivery receipt. The argument is the base64 of its last three octets:
     the end of the message ID, and that request. The payload is the text "Go". */}}
{{define "go"}}--b
Content-Type: application/vnd.3gpp.mcdata-signalling
Content-Transfer-Encoding: base64

AQBppCpAERERESIiQzOERFVVVVVVVaqqqqq7u0zMjd3u7u7u{{.}}
--b
Content-Type: application/vnd.3gpp.mcdata-payload
Content-Transfer-Encoding: base64

AwF4AAMBR28={{end}}

{{define "sdp"}}v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=message {{.}} TCP/MSRP *
a=sendrecv
a=path:msrp://[local_ip]:{{.}}/sippSession0123456789;tcp
a=accept-types:application/vnd.3gpp.mcdata-signalling application/vnd.3gpp.mcdata-payload{{end}}

{{/* The headers of a response: outside a dialog, and inside one. */}}
{{define "reply"}}[last_Via:]
[last_From:]
[last_To:];tag=sipp[call_number]
[last_Call-ID:]
[last_CSeq:]{{end}}

{{define "ok within"}}<send><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
[last_CSeq:]
Content-Length: 0

]]></send>{{end}}

{{define "is sds"}}{{has `Accept-Contact:[^:]*[+]g.3gpp.mcdata.sds;require;explicit`}}
{{has `[+]g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit`}}
{{has (print `P-` . `-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds`)}}
{{lacks `urn:muster`}}{{end}}

{{define "is msrp"}}{{has `m=message [0-9]+ TCP/MSRP [*]`}}
{{has `a=path:msrp://[0-9.]+:[0-9]+/[^;]+;tcp`}}
{{has `a=accept-types:[^=]*application/vnd.3gpp.mcdata-signalling`}}
{{has (print `a=setup:` .)}}{{end}}

{{define "read group"}}<ereg search_in="msg" check_it="true" assign_to="matched,group" regexp="mcdata-calling-group-id[^/]*(sip:[^@]+@example.org)"/>{{end}}

{{/* A message is the test's cue to end a session, which it must see joined first. */}}
{{define "take cue"}}<send><![CDATA[
SIP/2.0 200 OK
{{template "reply"}}
Content-Length: 0

]]></send>
<nop next="end"><action><assign assign_to="cued" value="1"/></action></nop>{{end}}

{{define "await cue"}}<label id="waiting"/>
<nop test="cued" next="cued"/>
<pause milliseconds="10" next="waiting"/>
<label id="cued"/>{{end}}

{{/* SIPp as a client. A Call-ID of the form x///[call_id] is a new one that stays in SIPp's call. */}}

{{define "from user"}}{{template "via"}}
From: <sip:[service]@example.org>;tag=[pid]
To: <sip:mcdata@example.org>
Call-ID: {{.}}///[call_id]{{end}}

{{define "client id"}}<mcdata-client-id type="Normal"><mcdataString>urn:uuid:00000000-0000-4000-8000-00000000000a</mcdataString></mcdata-client-id>{{end}}

{{define "register head"}}REGISTER sip:example.org SIP/2.0
{{template "via"}}
From: <sip:[service]@example.org>;tag=[pid]
To: <sip:[service]@example.org>
Call-ID: [call_id]
CSeq: [cseq] REGISTER
Contact: <sip:[service]@[local_ip]:[local_port];transport=[transport]>{{template "features"}}
Expires: 3600
Content-Length: 0{{end}}

{{define "register"}}<send retrans="500"><![CDATA[
{{template "register head"}}

]]></send>
<recv response="401" auth="true"/>
<send retrans="500"><![CDATA[
{{template "register head"}}
[authentication]

]]></send>
<recv response="200"><action>{{has `Contact: <sip:[^>]+>;expires=[0-9]+`}}</action></recv>{{end}}

{{define "authorise"}}<send retrans="500"><![CDATA[
PUBLISH sip:mcdata@example.org SIP/2.0
{{template "from user" "publish"}}
CSeq: 1 PUBLISH
[authentication]
P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata
Event: poc-settings
Expires: 4294967295
{{template "multipart"}}
{{template "info"}}
<mcdata-access-token type="Normal"><mcdataString>opaque</mcdataString></mcdata-access-token>
{{template "client id"}}
{{template "/info"}}
--b
Content-Type: application/poc-settings+xml

<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:s="urn:3gpp:mcsSettings:1.0">
<entity id="urn:uuid:00000000-0000-4000-8000-00000000000a"><s:selected-user-profile-index><s:user-profile-index>0</s:user-profile-index></s:selected-user-profile-index></entity></poc-settings>
--b--
]]></send>
<recv response="200"><action>
{{has `SIP-ETag: [^ ]+`}}
{{lacks `urn:muster`}}
<log message="signed on"/>
</action></recv>{{end}}

{{define "sign on"}}{{template "register"}}
{{template "authorise"}}{{end}}

{{/* A request up to the inside of its mcdata-info. The argument names its Call-ID. */}}
{{define "message"}}MESSAGE sip:mcdata@example.org SIP/2.0
{{template "from user" .}}
CSeq: 1 MESSAGE
[authentication]
{{template "sds tags"}}
P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
{{template "multipart"}}
{{template "info"}}
<request-type>ad-hoc-group-sds</request-type>
{{template "client id"}}{{end}}

{{define "invite head"}}INVITE sip:mcdata@example.org SIP/2.0
{{template "from user" .}}
CSeq: 1 INVITE
[authentication]
Contact: <sip:[service]@[local_ip]:[local_port];transport=[transport]>{{template "features"}}
P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
Supported: timer
Session-Expires: 1800{{end}}

{{define "invite body"}}{{template "multipart"}}
--b
Content-Type: application/sdp

{{template "sdp" 7654}}
a=setup:actpass
{{template "info"}}
<request-type>adhoc-group-sds-session</request-type>
{{template "client id"}}
{{template "/info"}}
{{template "list" .}}
--b--{{end}}

{{define "ack refusal"}}<send><![CDATA[
ACK sip:mcdata@example.org SIP/2.0
[last_Via:]
Max-Forwards: 70
[last_From:]
[last_To:]
[last_Call-ID:]
CSeq: 1 ACK
Content-Length: 0

]]></send>{{end}}

{{define "warns"}}<action>{{has (print `Warning: 399 [^ ]+ "` . ` [^"]+"`)}}{{lacks `urn:muster`}}</action>{{end}}

{{/* SIPp as a server. Each Call-ID starts the scenario anew: it lists the requests that it
     takes, then "other requests", then its own answers, and ends with "signs on". */}}

{{define "other requests"}}<recv request="OPTIONS" optional="true" next="options"/>
<recv request="SUBSCRIBE" optional="true" next="subscribe"/>
<recv request="PUBLISH" optional="true" next="publish"><action>
{{has `Event: poc-settings`}}
{{has `Expires: 4294967295`}}
{{has `P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata[^.]`}}
{{has `mcdata-client-id[^/]*urn:uuid:00000000-0000-4000-8000-00000000000a`}}
{{has `Content-Type: application/poc-settings[+]xml`}}
<log message="authorised"/>
</action></recv>
<recv request="REGISTER" next="challenge"/>{{end}}

{{define "signs on"}}<label id="challenge"/>
<send><![CDATA[
SIP/2.0 401 Unauthorized
{{template "reply"}}
WWW-Authenticate: Digest realm="example.org", nonce="5f1c9a0d", algorithm=MD5, qop="auth"
Content-Length: 0

]]></send>
<recv request="REGISTER"><action>
{{has `^REGISTER sip:example.org SIP/2.0`}}
{{has `Contact: <sip:ann@[^>]+>[^:]*;[+]g.3gpp.mcdata.sds`}}
<verifyauth assign_to="proved" username="ann" password="correct-horse"/>
</action></recv>
<nop condexec="proved"><action><log message="registered"/></action></nop>
<send><![CDATA[
SIP/2.0 200 OK
{{template "reply"}}
[last_Contact:];expires=600
Content-Length: 0

]]></send>
<recv request="REGISTER"><action>{{has `Expires: 0[^0-9]`}}<log message="unregistered"/></action></recv>
<label id="options"/>
<send next="end"><![CDATA[
SIP/2.0 200 OK
{{template "reply"}}
Content-Length: 0

]]></send>
<label id="subscribe"/>
<send next="end"><![CDATA[
SIP/2.0 489 Bad Event
{{template "reply"}}
Content-Length: 0

]]></send>
<label id="publish"/>
<send><![CDATA[
SIP/2.0 200 OK
{{template "reply"}}
SIP-ETag: e1
Expires: 4294967295
Content-Length: 0

]]></send>{{end}}

{{define "server end"}}<label id="end"/>
<timewait milliseconds="4000"/>
{{template "end"}}{{end}}

{{define "group id"}}<mcdata-calling-group-id type="Normal"><mcdataURI>sip:adhoc-7f3a@example.org</mcdataURI></mcdata-calling-group-id>{{end}}

{{define "focus"}}Contact: <sip:sess-42@[local_ip]:[local_port];transport=[transport]>{{template "features"}};isfocus{{end}}

{{define "to ann"}}{{template "via"}}
From: <sip:mcdata@example.org>;tag=[pid]
To: <sip:ann@example.org>{{end}}

{{define "from bob"}}{{template "info"}}
<request-type>{{.}}</request-type>
<mcdata-request-uri type="Normal"><mcdataURI>sip:ann@example.org</mcdataURI></mcdata-request-uri>
<mcdata-calling-user-id type="Normal"><mcdataURI>sip:bob@example.org</mcdataURI></mcdata-calling-user-id>
{{template "group id"}}
{{template "/info"}}{{end}}
