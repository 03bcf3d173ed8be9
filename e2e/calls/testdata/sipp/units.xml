<?xml version="1.0" encoding="UTF-8"?>
<!-- A server that lists the users of fire-1, takes a location request for engine7, and refuses whatever differs. -->
<scenario name="units">
  <recv request="REGISTER" optional="true" next="accept"/>
  <recv request="PUBLISH" optional="true" next="accept"/>
  <recv request="MESSAGE" optional="true" next="judge">
    <action>
      <ereg regexp="MESSAGE sip:mcptt@example.org SIP.*P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt.*Accept-Contact: ..\+g.3gpp.mcptt;require;explicit.*mcptt-client-id.*Content-Type: application/resource-lists\+xml.*urn:ietf:params:xml:ns:resource-lists...list..entry uri=.sip:engine7@example.org./.*Content-Type: application/vnd.3gpp.mcptt-location-info\+xml.*urn:3gpp:ns:mcpttLocationInfo:1.0...Request RequestId=.[A-Za-z0-9]+. refresh=.true." search_in="msg" assign_to="locates"/>
    </action>
  </recv>
  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="Event: presence.*Expires: 4294967295.*Accept: application/pidf\+xml.*mcptt-request-uri[^/]*sip:fire-1@example.org" search_in="msg" assign_to="ofGroup"/>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="console"/>
    </action>
  </recv>
  <nop next="list" test="ofGroup"/>
  <label id="judge"/>
  <nop next="accept" test="locates"/>
  <send next="end"><![CDATA[
    SIP/2.0 403 Forbidden
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <label id="list"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=sipp
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:presence@[local_ip]:[local_port]>
    Expires: 4294967295
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    NOTIFY sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To:[$console]
    Call-ID: [call_id]
    CSeq: 1 NOTIFY
    Contact: <sip:presence@[local_ip]:[local_port]>
    Event: presence
    Subscription-State: active
    Content-Type: application/pidf+xml
    Content-Length: [len]

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:a="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:fire-1@example.org">
    <tuple id="sip:engine7@example.org"><status>
    <a:affiliation client="urn:uuid:0b6d7c52-91aa-4e07-8f13-6a2e5d9c1b30" expires="2037-01-15T20:00:00Z"/>
    </status></tuple>
    <tuple id="sip:control@example.org"><status><a:affiliation client="urn:uuid:0b6d7c52-91aa-4e07-8f13-6a2e5d9c1b31"/></status></tuple>
    <a:additionalData groupCallOngoing="false"/>
    </presence>
  ]]></send>
  <recv response="200" next="end"/>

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
</scenario>
