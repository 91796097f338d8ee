<?xml version="1.0" encoding="UTF-8"?>
<!-- s1 stores every second KiB. s2, s3 and s4 take turns at the rest, so their period
     is three times as long. -->
<PARSTORAGE VERSION="1.0" TIMESTAMP="unequal_periods">
  <TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>
  <ISLAND NAME="local">
    <SERVER HOST="s1">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="1KiB">
          <BLOCK OFFSET="0" REPEAT="1" COUNT="1KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s2">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="4KiB">
          <BLOCK OFFSET="1KiB" REPEAT="1" COUNT="1KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s3">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="2KiB">
          <BLOCK OFFSET="3KiB" REPEAT="1" COUNT="1KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s4">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="0">
          <BLOCK OFFSET="5KiB" REPEAT="1" COUNT="1KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
  </ISLAND>
</PARSTORAGE>
