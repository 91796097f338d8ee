/* What the calls of pfslib.h put in errno, besides the system's own codes. */
#ifndef ADIOS_PFSLIB_ERRNO_H
#define ADIOS_PFSLIB_ERRNO_H

#include <errno.h>

#define EPFSLAUTH 1001  /* The island has another key. */
#define EPFSLBADF 1002  /* Not the descriptor of a shared file. */
#define EPFSLBADID 1003 /* Not the id of an access that is still to be waited for. */
#define EPFSLINVAL 1004 /* A bad argument, or pfslib_init was not called. */
#define EPFSLIOLEN 1005 /* More than UINT_MAX bytes in one access. */
#define EPFSLMFILE 1006 /* The file is open too often, or the island has too many of something. */
#define EPFSLMIXIO 1007 /* The processes made different calls. */
#define EPFSLMREQUEST 1008 /* 20 accesses are waiting for iowait or iodone. */
#define EPFSLNBYTES 1009   /* cread or creadv met the end of the file. */
#define EPFSLNDELAY 1010   /* O_NDELAY was given. */
#define EPFSLNOIOD 1011    /* A server does not answer, or no island is configured. */
#define EPFSLREMOTE 1012   /* Anything else, as when a process has died: pfslib_perror tells. */
#define EPFSREMOTE EPFSLREMOTE

/* Never given: there are no forked helpers, and no handles that a program could spoil. */
#define EPFSLBADFH 1013
#define EPFSLCHLDEXIT 1014
#define EPFSLCHLDSIG 1015

#endif
