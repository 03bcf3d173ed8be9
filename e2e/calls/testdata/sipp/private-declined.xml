<?xml version="1.0" encoding="UTF-8"?>
<!-- A private call that a dispatcher declines. -->
<scenario name="private-declined">
  <send retrans="500"><![CDATA[
    INVITE sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To: <sip:console1@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 INVITE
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
    <mcptt-calling-user-id><mcpttURI>sip:ladder3@example.org</mcpttURI></mcptt-calling-user-id>
    </mcptt-Params></mcpttinfo>

    --b1--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180"/>
  <recv response="480">
    <action>
      <ereg regexp="Warning: 399 [^ ]* .110 " search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To: <sip:console1@ims.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <Reference variables="seen"/>
</scenario>
