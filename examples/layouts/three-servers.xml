<?xml version="1.0" encoding="UTF-8"?>
<!-- Stripes of 4 KiB over s1, s2 and s3. -->
<PARSTORAGE VERSION="1.0" TIMESTAMP="three_servers">
  <TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>
  <ISLAND NAME="local">
    <SERVER HOST="s1">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="8KiB">
          <BLOCK OFFSET="0" REPEAT="1" COUNT="4KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s2">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="4KiB">
          <BLOCK OFFSET="4KiB" REPEAT="1" COUNT="4KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s3">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="0">
          <BLOCK OFFSET="8KiB" REPEAT="1" COUNT="4KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
  </ISLAND>
</PARSTORAGE>
