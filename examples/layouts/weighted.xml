<?xml version="1.0" encoding="UTF-8"?>
<!-- For disks of unequal size: of every 8 units of 256 KiB, s1 stores 4, s2 stores 2,
     and s3 and s4 one each. -->
<PARSTORAGE VERSION="1.0" TIMESTAMP="weighted">
  <TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>
  <ISLAND NAME="local">
    <SERVER HOST="s1">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="1024KiB">
          <BLOCK OFFSET="0" REPEAT="1" COUNT="1024KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s2">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="512KiB">
          <BLOCK OFFSET="1024KiB" REPEAT="1" COUNT="512KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s3">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="256KiB">
          <BLOCK OFFSET="1536KiB" REPEAT="1" COUNT="256KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s4">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="0">
          <BLOCK OFFSET="1792KiB" REPEAT="1" COUNT="256KiB" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
  </ISLAND>
</PARSTORAGE>
