<?xml version="1.0" encoding="UTF-8"?>
<!-- Rows of 128 bytes, in bands of 8. Within a band two servers take 16 bytes in turn:
     s1 and s2 in the even bands, s3 and s4 in the odd ones. -->
<PARSTORAGE VERSION="1.0" TIMESTAMP="nested">
  <TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>
  <ISLAND NAME="local">
    <SERVER HOST="s1">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="1024">
          <BLOCK OFFSET="0" REPEAT="1" COUNT="8" STRIDE="0">
            <VIEW SKIP_HEADER="0" SKIP="16">
              <BLOCK OFFSET="0" REPEAT="4" COUNT="16" STRIDE="16"><BYTEBLOCK/></BLOCK>
            </VIEW>
          </BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s2">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="1024">
          <BLOCK OFFSET="0" REPEAT="1" COUNT="8" STRIDE="0">
            <VIEW SKIP_HEADER="0" SKIP="0">
              <BLOCK OFFSET="16" REPEAT="4" COUNT="16" STRIDE="16"><BYTEBLOCK/></BLOCK>
            </VIEW>
          </BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s3">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="0">
          <BLOCK OFFSET="1024" REPEAT="1" COUNT="8" STRIDE="0">
            <VIEW SKIP_HEADER="0" SKIP="16">
              <BLOCK OFFSET="0" REPEAT="4" COUNT="16" STRIDE="16"><BYTEBLOCK/></BLOCK>
            </VIEW>
          </BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s4">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="0">
          <BLOCK OFFSET="1024" REPEAT="1" COUNT="8" STRIDE="0">
            <VIEW SKIP_HEADER="0" SKIP="0">
              <BLOCK OFFSET="16" REPEAT="4" COUNT="16" STRIDE="16"><BYTEBLOCK/></BLOCK>
            </VIEW>
          </BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
  </ISLAND>
</PARSTORAGE>
