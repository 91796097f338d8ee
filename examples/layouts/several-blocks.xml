<?xml version="1.0" encoding="UTF-8"?>
<!-- Records of 100 bytes. s1 stores the 8-byte key and the three 4-byte tags that
     follow each 20-byte field; s2 stores the four fields. -->
<PARSTORAGE VERSION="1.0" TIMESTAMP="several_blocks">
  <TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>
  <ISLAND NAME="local">
    <SERVER HOST="s1">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="20">
          <BLOCK OFFSET="0" REPEAT="1" COUNT="8" STRIDE="0"><BYTEBLOCK/></BLOCK>
          <BLOCK OFFSET="20" REPEAT="3" COUNT="4" STRIDE="20"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s2">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="0">
          <BLOCK OFFSET="8" REPEAT="3" COUNT="20" STRIDE="4"><BYTEBLOCK/></BLOCK>
          <BLOCK OFFSET="4" REPEAT="1" COUNT="20" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
  </ISLAND>
</PARSTORAGE>
