/* What the cases share. They check the library's work through the native API. */
#pragma once

#include <api0.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { kBlock = 65536, kModelBlocks = 300, kTail = 1234 };
#define BYTES(blocks) ((size_t)(blocks) * kBlock)

#define REQUIRE(condition) require(condition, #condition, __FILE__, __LINE__)
#define OK(call) expect(call, NULL, __FILE__, __LINE__)
/* The call fails with a message that has these words. */
#define REFUSED(call, words) expect(call, words, __FILE__, __LINE__)

void require(bool holds, const char* what, const char* file, int line);
void expect(char* message, const char* words, const char* file, int line);

/* Bytes that do not repeat: kModelBlocks blocks of them. */
extern char* model;
/* The word after the case's name on the command line. */
extern const char* argument;

/* Makes a file of the model's first bytes. */
void plant(const char* name, size_t bytes);
/* Whether the file is exactly these bytes. */
bool holds(const char* name, const char* expected, size_t bytes);
bool exists(const char* name);
/* Whether the native API can open it to read, or to write. */
bool admits(const char* name, bool writer);
/* What the servers hold of it in write-back caches. */
long long dirty_bytes(const char* name);

struct Case {
  const char* name;
  void (*run)(void);
};
#define CASE(function) {#function, function}
/* Each ends with a null name. */
extern const struct Case api0_cases[], data_cases[], stdio_cases[];
