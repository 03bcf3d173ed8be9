<?xml version="1.0" encoding="UTF-8"?>
<!-- An MCPTT server without subscriptions. SIPp runs this once for each Call-ID that it is sent. -->
<scenario name="server">
  <recv request="REGISTER" optional="true" next="accept"/>
  <recv request="PUBLISH" optional="true" next="accept"/>
  <recv request="SUBSCRIBE" optional="true" next="lack"/>
  <recv request="BYE" optional="true" next="accept"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="session-type.chat" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="sip:barred@example.org" search_in="body" assign_to="barred"/>
      <ereg regexp="m=application [0-9]+ udp MCPTT" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="Accept-Contact: ..\+g.3gpp.mcptt;require;explicit" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <nop next="refuse" test="barred"/>

  <!-- The console joins through a 407 and a 422, makes an emergency call, cancels that, and is sent BYE. -->
  <send><![CDATA[
    SIP/2.0 407 Proxy Authentication Required
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Proxy-Authenticate: Digest realm="ims.example.org", nonce="4e1f", qop="auth"
    Content-Length: 0
  ]]></send>
  <recv request="ACK"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="Proxy-Authorization: Digest .*username=.console1." search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="Session-Expires: 1800" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 422 Session Interval Too Small
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Min-SE: 3600
    Content-Length: 0
  ]]></send>
  <recv request="ACK"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="Session-Expires: 3600" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="Min-SE: 3600" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="console"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:s-81f2@[local_ip]:[local_port]>;isfocus
    Require: timer
    Session-Expires: 3600;refresher=uac
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [speech_port] RTP/AVP 96
    a=rtpmap:96 AMR-WB/16000/1
    m=application [floor_port] udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_priority=50
  ]]></send>
  <recv request="ACK">
    <action>
      <ereg regexp="ACK sip:s-81f2@" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <recv request="INVITE">
    <action>
      <ereg regexp="Resource-Priority: mcpttp.15" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="emergency-ind[^/]*true" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:s-81f2@[local_ip]:[local_port]>;isfocus
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [speech_port] RTP/AVP 96
    a=rtpmap:96 AMR-WB/16000/1
    m=application [floor_port] udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_priority=50
  ]]></send>
  <recv request="ACK"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="Resource-Priority: mcpttp.0" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="emergency-ind[^/]*false" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:s-81f2@[local_ip]:[local_port]>;isfocus
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [speech_port] RTP/AVP 96
    a=rtpmap:96 AMR-WB/16000/1
    m=application [floor_port] udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_priority=50
  ]]></send>
  <recv request="ACK"/>
  <send retrans="500"><![CDATA[
    BYE sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To:[$console]
    Call-ID: [call_id]
    CSeq: 1 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200" next="end"/>

  <label id="refuse"/>
  <send><![CDATA[
    SIP/2.0 403 Forbidden
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Retry-After: 120
    Warning: 399 mcptt.example.org "120 user is not affiliated to this group"
    Content-Length: 0
  ]]></send>
  <recv request="ACK" next="end"/>

  <label id="accept"/>
  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    [last_Contact:]
    Expires: 3600
    SIP-ETag: 1
    Content-Length: 0
  ]]></send>

  <label id="lack"/>
  <send next="end"><![CDATA[
    SIP/2.0 489 Bad Event
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <label id="end"/>
  <Reference variables="seen"/>
</scenario>
