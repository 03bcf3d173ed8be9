<?xml version="1.0" encoding="UTF-8"?>
<!-- A radio asks for an automatic answer, and is rung through all the same. Once answered it declares an emergency. The server ends the call. -->
<scenario name="private-in">
  <send retrans="500"><![CDATA[
    INVITE sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To: <sip:console1@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:s-81f2@[local_ip]:[local_port]>;isfocus
    Answer-Mode: Auto
    Content-Type: multipart/mixed;boundary=b1
    Content-Length: [len]

    --b1
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [speech_port] RTP/AVP 96
    a=rtpmap:96 AMR-WB/16000/1
    m=application [floor_port] udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_priority=50

    --b1
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>private</session-type>
    <mcptt-request-uri><mcpttURI>sip:disp1@example.org</mcpttURI></mcptt-request-uri>
    <mcptt-calling-user-id><mcpttURI>sip:engine7@example.org</mcpttURI></mcptt-calling-user-id>
    <anyExt><called-functional-alias-URI><mcpttURI>sip:north-desk@example.org</mcpttURI></called-functional-alias-URI></anyExt></mcptt-Params></mcpttinfo>

    --b1--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180">
    <action>
      <ereg regexp="To: [^;]*;tag=" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <recv response="200">
    <action>
      <ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To: <sip:console1@ims.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    INVITE sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To: <sip:console1@ims.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 INVITE
    Contact: <sip:s-81f2@[local_ip]:[local_port]>;isfocus
    Answer-Mode: Manual
    Content-Type: multipart/mixed;boundary=b1
    Content-Length: [len]

    --b1
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [speech_port] RTP/AVP 96
    a=rtpmap:96 AMR-WB/16000/1
    m=application [floor_port] udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_priority=50

    --b1
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>private</session-type>
    <mcptt-request-uri><mcpttURI>sip:disp1@example.org</mcpttURI></mcptt-request-uri>
    <mcptt-calling-user-id><mcpttURI>sip:engine7@example.org</mcpttURI></mcptt-calling-user-id>
    <emergency-ind><mcpttBoolean>true</mcpttBoolean></emergency-ind></mcptt-Params></mcpttinfo>

    --b1--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
  <send><![CDATA[
    ACK sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To: <sip:console1@ims.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 ACK
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    BYE sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To: <sip:console1@ims.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 BYE
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    Content-Length: [len]

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <anyExt><release-reason>private-call-expiry</release-reason></anyExt></mcptt-Params></mcpttinfo>
  ]]></send>
  <recv response="200"/>
  <Reference variables="seen"/>
</scenario>
