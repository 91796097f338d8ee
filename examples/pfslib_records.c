/* PFSLib's modes: four processes write one header and then records, and read them back. */
#include <pfslib.h>
#include <stdio.h>
#include <sys/wait.h>

enum { kProcesses = 4, kRounds = 3 };

static int work(int me) {
  pfslib_init("localhost", kProcesses, me);
  const int fd = gopen("/pfs/records", O_RDWR | O_CREAT | O_TRUNC, M_GLOBAL, 0644);
  int rounds = kRounds;
  cwrite(fd, &rounds, sizeof rounds); /* All make the call, and it is written once. */
  setiomode(fd, M_RECORD);
  for (int round = 0; round < rounds; ++round) {
    const int record = round * kProcesses + me;
    cwrite(fd, &record, sizeof record); /* It lands in order of number, without a wait. */
  }

  setiomode(fd, M_GLOBAL);
  lseek(fd, 0, SEEK_SET);
  cread(fd, &rounds, sizeof rounds);
  int records[kRounds * kProcesses];
  iowait(iread(fd, records, sizeof records));
  int in_order = 0;
  for (int index = 0; index < rounds * kProcesses; ++index) in_order += records[index] == index;
  if (me == 0) printf("%d records in order\n", in_order);
  return close(fd) != 0 || in_order != kRounds * kProcesses;
}

int main(void) {
  for (int me = 0; me < kProcesses; ++me) {
    if (fork() == 0) return work(me);
  }
  int failed = 0;
  for (int status = 0; wait(&status) > 0;) failed |= status != 0;
  return failed;
}
