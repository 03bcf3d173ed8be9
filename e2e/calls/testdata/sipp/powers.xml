<?xml version="1.0" encoding="UTF-8"?>
<!-- A server that takes a broadcast call, refuses the first cancellation of an alert, and accepts the next. -->
<scenario name="powers">
  <Global variables="refused"/>
  <recv request="REGISTER" optional="true" next="accept"/>
  <recv request="PUBLISH" optional="true" next="accept"/>
  <recv request="SUBSCRIBE" optional="true" next="lack"/>
  <recv request="MESSAGE" optional="true" next="cancel">
    <action>
      <ereg regexp="MESSAGE sip:mcptt@example.org SIP" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="Content-Type: application/vnd.3gpp.mcptt-info\+xml" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="mcptt-request-uri[^/]*sip:fire-1@example.org/*[^/]*/mcpttURI../mcptt-request-uri..alert-ind[^/]*false.*originated-by[^/]*sip:engine7@example.org.*mcptt-client-id" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <recv request="INVITE">
    <action>
      <ereg regexp="session-type.prearranged" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp=".broadcast-ind.true./broadcast-ind..mcptt-client-id" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="a=fmtp:MCPTT .*mc_implicit_request" search_in="msg" check_it="true" assign_to="seen"/>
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
    a=fmtp:MCPTT mc_implicit_request;mc_granted
  ]]></send>
  <recv request="ACK"/>
  <recv request="BYE"/>
  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <label id="cancel"/>
  <nop next="accept" test="refused"/>
  <nop><action><assignstr assign_to="refused" value="once"/></action></nop>
  <send next="end"><![CDATA[
    SIP/2.0 403 Forbidden
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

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
  <send><![CDATA[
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
