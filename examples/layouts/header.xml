<?xml version="1.0" encoding="UTF-8"?>
<!-- The first device, s1, gets the 512-byte header. Then 4 KiB records alternate. -->
<PARSTORAGE VERSION="1.0" TIMESTAMP="header">
  <TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>
  <ISLAND NAME="local">
    <SERVER HOST="s1">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="512" SKIP="4KiB">
          <BLOCK OFFSET="0" REPEAT="1" COUNT="4KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s2">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="512" SKIP="0">
          <BLOCK OFFSET="4KiB" REPEAT="1" COUNT="4KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
  </ISLAND>
</PARSTORAGE>
