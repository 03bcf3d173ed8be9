<?xml version="1.0" encoding="UTF-8"?>
<!-- A radio's position, in a MESSAGE that has no mcptt-info. -->
<scenario name="report">
  <send retrans="500"><![CDATA[
    MESSAGE sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To: <sip:console1@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    Content-Type: application/vnd.3gpp.mcptt-location-info+xml
    Content-Length: [len]

    <location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportID="r17" ReportType="NonEmergency">
    <mcptt-reporting-uri>sip:engine7@example.org</mcptt-reporting-uri>
    <CurrentLocation><CurrentCoordinate>
    <longitude><threebytes>106931</threebytes></longitude><latitude><threebytes>4553932</threebytes></latitude>
    </CurrentCoordinate></CurrentLocation>
    </Report></location-info>
  ]]></send>
  <recv response="200"/>
</scenario>
