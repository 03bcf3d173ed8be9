<?xml version="1.0" encoding="UTF-8"?>
<!-- A radio withdraws its request to be called. -->
<scenario name="callback-cancel">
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
    <mcptt-request-uri><mcpttURI>sip:disp1@example.org</mcpttURI></mcptt-request-uri>
    <mcptt-calling-user-id><mcpttURI>sip:medic2@example.org</mcpttURI></mcptt-calling-user-id>
    <anyExt><request-type>private-call-call-back-cancel-request</request-type></anyExt></mcptt-Params></mcpttinfo>
  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="SIP/2.0 200" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <Reference variables="seen"/>
</scenario>
