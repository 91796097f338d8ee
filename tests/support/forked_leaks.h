/* For a C program that forks. Its child leaves the memory of the parent's threads alone, which
 * LeakSanitizer would take for a leak. */
#pragma once

#ifdef __SANITIZE_ADDRESS__
#include <pthread.h>

static int in_child;
static void note_fork(void) { in_child = 1; }
__attribute__((constructor)) static void watch_forks(void) {
  pthread_atfork(NULL, NULL, note_fork);
}
int __lsan_is_turned_off(void) { return in_child; }
#endif
