<?xml version="1.0" encoding="UTF-8"?>
<!-- Of every 12 bytes, s1 stores the first 5 and s2 the other 7. -->
<PARSTORAGE VERSION="1.0" TIMESTAMP="five_seven">
  <TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>
  <ISLAND NAME="local">
    <SERVER HOST="s1">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="7">
          <BLOCK OFFSET="0" REPEAT="1" COUNT="5" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s2">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="0">
          <BLOCK OFFSET="5" REPEAT="1" COUNT="7" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
  </ISLAND>
</PARSTORAGE>
