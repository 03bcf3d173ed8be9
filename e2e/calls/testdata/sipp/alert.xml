<?xml version="1.0" encoding="UTF-8"?>
<!-- A radio raises an emergency alert, outside any call. -->
<scenario name="alert">
  <send retrans="500"><![CDATA[
    MESSAGE sip:console1@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:mcptt@example.org>;tag=sipp
    To: <sip:console1@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    Content-Type: multipart/mixed;boundary=b1
    Content-Length: [len]

    --b1
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-calling-user-id type="Normal"><mcpttURI>sip:engine7@example.org</mcpttURI></mcptt-calling-user-id>
    <mcptt-calling-group-id type="Normal"><mcpttURI>sip:fire-1@example.org</mcpttURI></mcptt-calling-group-id>
    <alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
    </mcptt-Params></mcpttinfo>

    --b1
    Content-Type: application/vnd.3gpp.mcptt-location-info+xml

    <location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
    <longitude type="Normal"><threebytes>106931</threebytes></longitude>
    <latitude type="Normal"><threebytes>4553932</threebytes></latitude>
    </CurrentCoordinate></CurrentLocation></Report></location-info>

    --b1--
  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="SIP/2.0 200" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <Reference variables="seen"/>
</scenario>
