<?xml version="1.0" encoding="UTF-8"?>
<!-- The server's receipt for the console's own request, which echoes an alert-ind. -->
<scenario name="receipt">
  <send retrans="500"><![CDATA[
    MESSAGE sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To: <sip:console1@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    Content-Length: [len]

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-calling-user-id><mcpttURI>sip:control@example.org</mcpttURI></mcptt-calling-user-id>
    <mcptt-calling-group-id><mcpttURI>sip:fire-1@example.org</mcpttURI></mcptt-calling-group-id>
    <alert-ind><mcpttBoolean>true</mcpttBoolean></alert-ind>
    <alert-ind-rcvd><mcpttBoolean>true</mcpttBoolean></alert-ind-rcvd>
    </mcptt-Params></mcpttinfo>
  ]]></send>
  <recv response="200"/>
</scenario>
