/* Does to the configured island what its arguments say, one after the other. It is linked once
 * with each library. */
#include <ad_func.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../support/forked_leaks.h"

static GA_ID island;
static int file;

static void must(int code) {
  if (code == ADIOS_SUCCESS) return;
  fprintf(stderr, "%s\n", ADIOS_Last_error());
  exit(1);
}

static void print_file(void) {
  char text[256];
  int64_t count = 0;
  must(ADIOS_File_read(file, 0, text, sizeof text));
  must(ADIOS_File_get_count(file, &count));
  printf("%.*s\n", (int)count, text);
}

static void print_sockets(void) {
  int sockets = 0;
  for (int fd = 3; fd < 1024; ++fd) {
    struct stat status;
    if (fstat(fd, &status) == 0 && S_ISSOCK(status.st_mode)) ++sockets;
  }
  printf("%d sockets\n", sockets);
}

/* The child ends by `exit`, which runs the library's own clean-up. */
static void try_in_child(void) {
  fflush(stdout);
  const pid_t child = fork();
  if (child == 0) {
    if (ADIOS_File_write(file, 0, "child", 5) == ADIOS_SUCCESS) exit(1);
    /* ThreadSanitizer gives up when a new thread gets the id that one of the parent's had. */
#ifndef __SANITIZE_THREAD__
    GA_ID again;
    if (ADIOS_Connect(NULL, NULL, 0, &again) == ADIOS_SUCCESS) exit(1);
#endif
    exit(0);
  }
  int status = 1;
  waitpid(child, &status, 0);
  puts(status == 0 ? "child refused" : "child failed");
}

static void act(const char* word) {
  if (strcmp(word, "connect") == 0) must(ADIOS_Connect(NULL, NULL, 0, &island));
  if (strcmp(word, "disconnect") == 0) must(ADIOS_Disconnect(island));
  if (strcmp(word, "shutdown") == 0) must(ADIOS_Shutdown());
  if (strcmp(word, "open") == 0) {
    must(ADIOS_File_open(island, "/note", AD_MODE_RDWR | AD_MODE_CREATE, NULL, &file));
  }
  if (word[0] == '+') must(ADIOS_File_write(file, -1, word + 1, (int64_t)strlen(word + 1)));
  if (strcmp(word, "print") == 0) print_file();
  if (strcmp(word, "sockets") == 0) print_sockets();
  if (strcmp(word, "fork") == 0) try_in_child();
  if (strcmp(word, "crash") == 0) _exit(0);
}

int main(int argc, char** argv) {
  for (int fd = 3; fd < 1024; ++fd) close(fd);
  for (int index = 1; index < argc; ++index) act(argv[index]);
  return 0;
}
