/* Buffers, opening, mappings and names. */
#include <sys/wait.h>
#include <unistd.h>

#include "tests/bpfs/cases.h"

static void buffers_and_messages(void) {
  char* first = NULL;
  char* second = NULL;
  OK(bpfs_setup(1));
  REQUIRE(bpfs_blocksize() == kBlock);
  OK(bpfs_get_buffer(&first));
  OK(bpfs_get_buffer(&second));
  memset(first, 1, kBlock);
  memset(second, 2, kBlock);
  REQUIRE(first[0] == 1 && first[kBlock - 1] == 1);
  OK(bpfs_return_buffer(first));
  REFUSED(bpfs_return_buffer(first), "not a system buffer");
  REFUSED(bpfs_return_buffer(model), "not a system buffer");
  REFUSED(bpfs_get_buffer(NULL), "null");
  bpfs_perror("first", bpfs_delete("/none"));
  bpfs_perror(NULL, bpfs_erase("/nothing"));
  bpfs_perror("silent", NULL);
}

static void setup_fails(void) { REFUSED(bpfs_setup(0), argument); }

static bool merges_to(const char* text, const char* extra, const char* expected) {
  bpfs_location_t location;
  char* found = NULL;
  OK(bpfs_strtolocation(text, extra, &location));
  OK(bpfs_locationtostr(&location, &found));
  const bool same = strcmp(found, expected) == 0;
  OK(bpfs_return_buffer(found));
  return same;
}

static void locations(void) {
  REQUIRE(merges_to("one:5", "two:6", "one:5"));
  REQUIRE(merges_to("one", "two:6", "one:6"));
  REQUIRE(merges_to(":5", "two:6", "two:5"));
  REQUIRE(merges_to(NULL, "two", "two:7701"));
  REQUIRE(merges_to("::1", ":6", "[::1]:6"));
  REQUIRE(merges_to("[::1]:5", ":6", "[::1]:5"));
  bpfs_location_t location;
  char long_name[300] = {0};
  memset(long_name, 'x', 256);
  REFUSED(bpfs_strtolocation(":5", "", &location), "no host");
  REFUSED(bpfs_strtolocation("one:port", NULL, &location), "not an address");
  REFUSED(bpfs_strtolocation(long_name, NULL, &location), "at most 255");
}

static void creating_and_truncating(void) {
  PFILE* file = NULL;
  bpfs_open_attributes_t attributes = BPFS_OPEN_ATTRIBUTES_INITIALIZER;
  REFUSED(bpfs_open("/new", BPFS_READ_ONLY, NULL, &file), "no such file");
  REFUSED(bpfs_close(file), "not open");
  REFUSED(bpfs_open("/new", 0, NULL, &file), "not a mode");
  attributes.open_create = 3;
  REFUSED(bpfs_open("/new", BPFS_READ_WRITE, &attributes, &file), "open_create");
  attributes.open_create = 0;
  REFUSED(bpfs_open("/new", BPFS_READ_WRITE, &attributes, &file), "no such file");
  attributes.open_create = 1;
  OK(bpfs_start_open("/new", BPFS_READ_WRITE, &attributes, &file));
  REFUSED(bpfs_start_sync(file), "not that of an open file");
  OK(bpfs_wait_for_open(file));
  REFUSED(bpfs_wait_for_close(file), "not started");
  OK(bpfs_start_close(file));
  REFUSED(bpfs_block_write(file, 0, 1, model, NULL), "not that of an open file");
  OK(bpfs_wait_for_close(file));
  REFUSED(bpfs_sync(file), "not open");
  REFUSED(bpfs_open("/new", BPFS_READ_WRITE, &attributes, &file), "exists");

  plant("/new", kTail);
  attributes.open_create = 2;
  attributes.open_truncate = 1;
  attributes.open_mapping = 99; /* Of no account, since the file exists. */
  const unsigned modes[] = {BPFS_READ_ONLY, BPFS_READ_WRITE, BPFS_WRITE_ONLY};
  for (int at = 0; at < 3; ++at) {
    OK(bpfs_open("/new", modes[at], &attributes, &file));
    OK(bpfs_close(file));
    REQUIRE(holds("/new", model, modes[at] == BPFS_WRITE_ONLY ? 0 : kTail));
  }
}

static void share_modes(void) {
  const unsigned modes[] = {BPFS_READ_ONLY, BPFS_READ_WRITE, BPFS_WRITE_ONLY};
  bpfs_open_attributes_t emptying = BPFS_OPEN_ATTRIBUTES_INITIALIZER;
  emptying.open_truncate = 1;
  plant("/shared", kTail);
  for (int one = 0; one < 3; ++one) {
    PFILE* first = NULL;
    OK(bpfs_open("/shared", modes[one], NULL, &first));
    for (int other = 0; other < 3; ++other) {
      PFILE* second = NULL;
      const bool fits = one == other && modes[one] != BPFS_WRITE_ONLY;
      REFUSED(bpfs_open("/shared", modes[other], &emptying, &second), fits ? NULL : "/shared");
      if (fits) OK(bpfs_close(second));
    }
    REQUIRE(admits("/shared", false) == (modes[one] == BPFS_READ_ONLY) && !admits("/shared", true));
    OK(bpfs_close(first));
  }
  REQUIRE(holds("/shared", model, kTail));
}

/* Makes a file of 25 blocks and a tail, and checks what both ways to ask say of it. */
static bpfs_server_status_t* made(const char* name, bpfs_open_attributes_t attributes,
                                  unsigned mapping, unsigned thickness, unsigned servers) {
  PFILE* file = NULL;
  char* own_name = NULL;
  unsigned found[4] = {0};
  bpfs_server_status_t* at_open = NULL;
  OK(bpfs_open(name, BPFS_WRITE_ONLY, &attributes, &file));
  OK(bpfs_open_information(file, NULL, NULL, NULL, NULL, NULL, NULL));
  OK(bpfs_open_information(file, &own_name, &found[0], &found[1], &found[2], &found[3], &at_open));
  REQUIRE(strcmp(own_name, name) == 0 && found[0] == BPFS_WRITE_ONLY);
  REQUIRE(found[1] == mapping && found[2] == thickness && found[3] == servers);
  OK(bpfs_block_write(file, 0, 25, model, NULL));
  OK(bpfs_partial_block_write(file, 25, kTail, model + BYTES(25), NULL));
  OK(bpfs_close(file));
  REQUIRE(holds(name, model, BYTES(25) + kTail));

  unsigned again[5] = {0};
  bpfs_server_status_t* status = NULL;
  OK(bpfs_start_status(name, &file));
  REFUSED(bpfs_sync(file), "not that of an open file");
  OK(bpfs_wait_for_status(file, &again[0], &again[1], &again[2], &status, &again[3], &again[4]));
  REQUIRE(again[0] == mapping && again[1] == thickness && again[2] == servers);
  REQUIRE(again[3] == 25 && again[4] == kTail);
  for (unsigned at = 0; at < servers; ++at) {
    REQUIRE(status[at].server_protection == attributes.open_protection);
    REQUIRE(status[at].server_location.port == at_open[at].server_location.port);
    for (unsigned other = 0; other < at; ++other) {
      REQUIRE(status[at].server_location.port != status[other].server_location.port);
    }
  }
  OK(bpfs_return_buffer(own_name));
  OK(bpfs_return_buffer((char*)at_open));
  return status;
}

/* On three servers. */
static void striping(void) {
  bpfs_open_attributes_t attributes = BPFS_OPEN_ATTRIBUTES_INITIALIZER;
  const bpfs_server_status_t* plain = made("/plain", attributes, 1, 1, 3);
  REQUIRE(plain[0].server_full_blocks == 9 && plain[1].server_full_blocks == 8);
  REQUIRE(plain[0].server_extra_bytes == 0 && plain[1].server_extra_bytes == kTail);

  attributes.open_protection = 0640;
  attributes.open_thickness = 4;
  attributes.open_nservers = 2;
  REQUIRE(made("/thick", attributes, 1, 4, 2)[0].server_full_blocks == 13);
  attributes.open_mapping = BPFS_MAPPING_RANDOM;
  made("/random", attributes, 2, 4, 2);

  char list[300];
  char* location = NULL;
  bpfs_location_t last = plain[2].server_location;
  OK(bpfs_locationtostr(&last, &location));
  snprintf(list, sizeof list, " %s,", location);
  attributes.open_server_list = list;
  attributes.open_nservers = 0;
  attributes.open_mapping = 0;
  REQUIRE(made("/located", attributes, 1, 4, 1)->server_location.port == last.port);
  attributes.open_server_list = "s3, s1 s2";
  attributes.open_nservers = 2;
  made("/listed", attributes, 1, 4, 2);
  attributes.open_mapping = BPFS_MAPPING_RANDOM;
  made("/listed-random", attributes, 2, 4, 2);

  PFILE* file = NULL;
  attributes.open_server_list = "s1";
  REFUSED(bpfs_open("/bad", BPFS_WRITE_ONLY, &attributes, &file), "2 servers are wanted, and 1");
  attributes.open_server_list = "s1,s1";
  REFUSED(bpfs_open("/bad", BPFS_WRITE_ONLY, &attributes, &file), "listed twice");
  attributes.open_server_list = "s1,s9";
  REFUSED(bpfs_open("/bad", BPFS_WRITE_ONLY, &attributes, &file), "no server 's9'");
  REQUIRE(!exists("/bad"));

  unsigned mapping = 0;
  unsigned thickness = 1;
  OK(bpfs_status("/odd", &mapping, &thickness, NULL, NULL, NULL, NULL));
  REQUIRE(mapping == BPFS_MAPPING_OTHER && thickness == 0);
  REFUSED(bpfs_status("/", NULL, NULL, NULL, NULL, NULL, NULL), "not a file");
}

/* Each round of stripes starts one server further on. */
static unsigned skewed(unsigned block, unsigned servers, unsigned thickness) {
  const unsigned stripe = block / thickness;
  return (stripe % servers + stripe / servers) % servers;
}
/* As long a period as is allowed, with nothing in it to merge. */
static unsigned longest(unsigned block, unsigned servers, unsigned thickness) {
  return block % 65536 == 0 ? servers - thickness : block % 2;
}
static unsigned restless(unsigned block, unsigned servers, unsigned thickness) {
  return (__builtin_popcount(block) + thickness) % servers;
}
static unsigned straying(unsigned block, unsigned servers, unsigned thickness) {
  return block == 1U << 30U ? thickness + 1 : block % servers;
}
static unsigned beyond(unsigned block, unsigned servers, unsigned thickness) {
  return block / thickness % (servers + 1);
}
static unsigned partial(unsigned block, unsigned servers, unsigned thickness) {
  return block / thickness % (servers - 1);
}

static void own_mappings(void) {
  bpfs_open_attributes_t attributes = BPFS_OPEN_ATTRIBUTES_INITIALIZER;
  attributes.open_mapping = 7;
  OK(bpfs_register_mapping(7, longest));
  REQUIRE(made("/longest", attributes, 7, 1, 3)[2].server_full_blocks == 1);

  const bpfs_mapping_function_t functions[] = {restless, straying, beyond, partial, NULL};
  const char* const causes[] = {"does not repeat", "not at block 1073741824", "block 3 on server 3",
                                "server 2 no block", "mapping 7: it was not given"};
  for (int at = 0; at < 5; ++at) {
    PFILE* file = NULL;
    OK(bpfs_register_mapping(7, functions[at]));
    REFUSED(bpfs_open("/refused", BPFS_READ_WRITE, &attributes, &file), causes[at]);
    REQUIRE(!exists("/refused"));
  }
  REFUSED(bpfs_register_mapping(2, skewed), "reserved");

  OK(bpfs_register_mapping(7, skewed));
  attributes.open_thickness = 2;
  attributes.open_server_list = "s1 s2 s3";
  made("/skewed", attributes, 7, 2, 3);
}

static void names(void) {
  PFILE* step = NULL;
  plant("/a", 10);
  plant("/b", 20);
  REFUSED(bpfs_move("/a", "/b"), "exists");
  REFUSED(bpfs_link("/a", "/b"), "exists");
  REQUIRE(holds("/a", model, 10) && holds("/b", model, 20));
  OK(bpfs_move("/a", "/c"));
  OK(bpfs_start_move("/c", "adios:/d", &step));
  REFUSED(bpfs_wait_for_link(step), "not started");
  OK(bpfs_wait_for_move(step));
  REFUSED(bpfs_wait_for_move(step), "not open");
  REQUIRE(!exists("/a") && !exists("/c") && holds("/d", model, 10));

  OK(bpfs_link("/d", "/e"));
  OK(bpfs_start_link("/e", "/f", &step));
  OK(bpfs_wait_for_link(step));
  plant("/f", 30);
  OK(bpfs_delete("/f"));
  OK(bpfs_start_delete("/e", &step));
  OK(bpfs_wait_for_delete(step));
  REQUIRE(!exists("/e") && !exists("/f") && holds("/d", model, 30));
  OK(bpfs_erase("/d"));
  OK(bpfs_start_erase("/b", &step));
  OK(bpfs_wait_for_erase(step));
  REQUIRE(!exists("/d") && !exists("/b"));
  REFUSED(bpfs_move("/d", "/g"), "no such file");
  REFUSED(bpfs_delete(NULL), "null");
}

/* /wide has a part on s2, which is down. */
static void deleting_without_a_server(void) {
  REFUSED(bpfs_delete("/wide"), "is not deleted: its part on s2");
  REQUIRE(exists("/wide"));
  REFUSED(bpfs_erase("/wide"), "is erased, but for: its part on s2");
  REQUIRE(!exists("/wide"));
}

static void write_unheeded(const char* name) {
  PFILE* file = NULL;
  OK(bpfs_open(name, BPFS_WRITE_ONLY, NULL, &file));
  OK(bpfs_start_block_write(file, 0, 100, model));
}

static void ending(void) {
  PFILE* unopened = NULL;
  write_unheeded("/ended");
  OK(bpfs_start_open("/unopened", BPFS_WRITE_ONLY, NULL, &unopened));
  OK(bpfs_endup());
  REQUIRE(holds("/ended", model, BYTES(100)) && holds("/unopened", model, 0));
  REFUSED(bpfs_wait_for_open(unopened), "not open");
  write_unheeded("/exited");
}

static void after_the_ending(void) { REQUIRE(holds("/exited", model, BYTES(100))); }

static void forking(void) {
  PFILE* file = NULL;
  OK(bpfs_open("/parent", BPFS_WRITE_ONLY, NULL, &file));
  const pid_t child = fork();
  if (child == 0) {
    REFUSED(bpfs_close(file), "not open in this process");
#ifndef __SANITIZE_THREAD__ /* It allows a forked child no threads. */
    write_unheeded("/child");
#endif
    exit(0);
  }
  int status = -1;
  REQUIRE(waitpid(child, &status, 0) == child && status == 0);
  OK(bpfs_block_write(file, 0, 1, model, NULL));
  OK(bpfs_close(file));
  REQUIRE(holds("/parent", model, kBlock));
#ifndef __SANITIZE_THREAD__
  REQUIRE(holds("/child", model, BYTES(100)));
#endif
}

const struct Case api0_cases[] = {
    CASE(buffers_and_messages),
    CASE(setup_fails),
    CASE(locations),
    CASE(creating_and_truncating),
    CASE(share_modes),
    CASE(striping),
    CASE(own_mappings),
    CASE(names),
    CASE(deleting_without_a_server),
    CASE(ending),
    CASE(after_the_ending),
    CASE(forking),
    {NULL, NULL},
};
