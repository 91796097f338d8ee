<?xml version="1.0" encoding="UTF-8"?>
<!-- A 6 x 8 matrix of doubles in row order. Pairs of columns go to s1 and s2 in turn. -->
<PARSTORAGE VERSION="1.0" TIMESTAMP="matrix">
  <PROCESSORS NAME="pair"><PROC_DIMENSION UPPER="2"/></PROCESSORS>
  <TYPE>
    <ARRAY NAME="heat" MAJOR="ROW" DISTRIBUTE_ONTO="pair">
      <TYPE><ETYPE TYPE="DOUBLE" LENGTH="8"/></TYPE>
      <DIMENSION LOWER="0" UPPER="5" DISTRIBUTE="NO"/>
      <DIMENSION LOWER="0" UPPER="7" DISTRIBUTE="CYCLIC" DIST_SKALAR="2"/>
    </ARRAY>
  </TYPE>
  <ALIGN WHAT="heat" WITH="pair"/>
  <ISLAND NAME="local">
    <SERVER HOST="s1">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="16">
          <BLOCK OFFSET="0" REPEAT="1" COUNT="16" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s2">
      <DEVICE DEVICE_ID="0">
        <VIEW SKIP_HEADER="0" SKIP="0">
          <BLOCK OFFSET="16" REPEAT="1" COUNT="16" STRIDE="0"><BYTEBLOCK/></BLOCK>
        </VIEW>
      </DEVICE>
    </SERVER>
  </ISLAND>
</PARSTORAGE>
