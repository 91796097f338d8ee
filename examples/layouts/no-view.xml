<?xml version="1.0" encoding="UTF-8"?>
<!-- No device has a view, so the first one, on s3, stores the whole file. -->
<PARSTORAGE VERSION="1.0" TIMESTAMP="no_view">
  <TYPE><ETYPE TYPE="CHAR" LENGTH="1"/></TYPE>
  <ISLAND NAME="local">
    <SERVER HOST="s3">
      <DEVICE DEVICE_ID="0">
        <NOVIEW/>
      </DEVICE>
    </SERVER>
    <SERVER HOST="s1">
      <DEVICE DEVICE_ID="0">
        <NOVIEW/>
      </DEVICE>
    </SERVER>
  </ISLAND>
</PARSTORAGE>
