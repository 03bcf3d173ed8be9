<?xml version="1.0" encoding="UTF-8"?>
<!-- A server that takes private calls. What it does depends on who is called; what it does not expect gets a 403. -->
<scenario name="private-server">
  <recv request="REGISTER" optional="true" next="accept"/>
  <recv request="PUBLISH" optional="true" next="accept"/>
  <recv request="SUBSCRIBE" optional="true" next="refuse"/>
  <recv request="MESSAGE" optional="true" next="message">
    <action>
      <ereg regexp="response-type.private-call-call-back-(cancel-)?response./response-type.*entry uri=.sip:medic2@" search_in="msg" assign_to="receipt"/>
    </action>
  </recv>
  <recv request="INVITE">
    <action>
      <ereg regexp="session-type.private./session-type" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="Content-Type: application/resource-lists.xml" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="mcptt-client-id" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="mcptt-request-uri" search_in="msg" check_it_inverse="true" assign_to="seen"/>
      <ereg regexp="mc_implicit_request" search_in="msg" check_it_inverse="true" assign_to="seen"/>
      <ereg regexp="Answer-Mode: Manual.*m=application [0-9]+ udp MCPTT.*list..entry uri=.sip:engine7@example.org./../list" search_in="msg" assign_to="manual"/>
      <ereg regexp="entry uri=.sip:absent@" search_in="msg" assign_to="absent"/>
      <ereg regexp="call-to-functional-alias-ind.true.*entry uri=.sip:commander@" search_in="msg" assign_to="alias"/>
      <ereg regexp="Resource-Priority: mcpttp.15.*Answer-Mode: Auto.*emergency-ind[^/]*true.*called-functional-alias-URI[^/]*sip:commander@.*entry uri=.sip:fire-2101@" search_in="msg" assign_to="holder"/>
      <ereg regexp="m=application" search_in="msg" assign_to="floored"/>
    </action>
  </recv>
  <nop next="manual" test="manual"/>
  <nop next="absent" test="absent"/>
  <nop next="alias" test="alias"/>
  <nop next="refuse" test="floored"/>
  <nop next="holder" test="holder"/>
  <nop next="refuse"/>

  <label id="manual"/>
  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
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
    a=fmtp:MCPTT mc_queueing;mc_priority=50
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

  <label id="absent"/>
  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="CANCEL"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    SIP/2.0 487 Request Terminated
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    CSeq: 1 INVITE
    Content-Length: 0
  ]]></send>
  <recv request="ACK" next="end"/>

  <label id="alias"/>
  <send><![CDATA[
    SIP/2.0 300 Multiple Choices
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:ignore-me@example.org>
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    Content-Length: [len]

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri><mcpttURI>sip:fire-2101@example.org</mcpttURI></mcptt-request-uri></mcptt-Params></mcpttinfo>
  ]]></send>
  <recv request="ACK" next="end"/>

  <label id="holder"/>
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

  <label id="message"/>
  <nop next="accept" test="receipt"/>

  <label id="refuse"/>
  <send next="end"><![CDATA[
    SIP/2.0 403 Forbidden
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Warning: 399 mcptt.example.org "107 user not authorised to make private calls"
    Content-Length: 0
  ]]></send>

  <label id="accept"/>
  <send><![CDATA[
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

  <label id="end"/>
  <Reference variables="seen"/>
</scenario>
