// A plugin that does everything wrong on purpose. Its steps behave unless the rate is over 2000 Hz.
// Definitions on the compiler's command line spoil its loading instead.

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "myogrid.h"

#ifndef NAME
#define NAME "unruly"
#endif
#ifndef VERSION
#define VERSION MYOGRID_ABI_VERSION
#endif
#ifndef SIZE
#define SIZE sizeof(MyogridPlugin)
#endif

#define STEP(name)                                                                                      \
  "{\"name\": \"" name "\", \"inputs\": [{\"name\": \"emg\"}], \"outputs\": [{\"name\": \"summary\","   \
  " \"type\": \"summary\", \"columns\": [{\"name\": \"value\", \"measure\": true}]}]}"

static int *volatile nowhere;

#ifdef CRASH_ON_LOAD
__attribute__((constructor)) static void crash(void) { *nowhere = 1; }
#endif

static MyogridText describe(void) {
#if defined(GARBLED)
  return myogrid_text("{\"name\": ");
#elif defined(ONLY)
  return myogrid_text("{\"name\": \"" NAME "\", \"steps\": [" STEP(ONLY) "]}");
#else
  return myogrid_text(
      "{\"name\": \"" NAME "\", \"readers\": [{\"name\": \"brittle\", \"extensions\": [\"brittle\", \"h5\"]}], \"steps\": ["
      STEP("segfault") "," STEP("hang") "," STEP("quit") "," STEP("two-rows") "," STEP("undeclared") ","
      STEP("forgetful") "," STEP("chatter") "]}");
#endif
}

static int32_t run(MyogridText step, const MyogridHost *host) {
  static double runs;
  const MyogridSignal *emg = host->signal(host, myogrid_text("emg"));
  double values[2] = {7, 7};
  MyogridColumn column = {.name = myogrid_text("value"), .numbers = values};
  MyogridTable table = {1, &column, 1};
  if (emg->rate > 2000) {
    if (myogrid_is(step, "segfault")) *nowhere = 1;
    while (myogrid_is(step, "hang")) sleep(1);
    if (myogrid_is(step, "quit")) exit(0);
    if (myogrid_is(step, "two-rows")) table.rows = 2;
    if (myogrid_is(step, "undeclared")) column.name = myogrid_text("other");
    if (myogrid_is(step, "forgetful")) return MYOGRID_OK;
    if (myogrid_is(step, "stateful")) values[0] = runs++;
    if (myogrid_is(step, "scribble")) *(float *)emg->samples += 1;
    if (myogrid_is(step, "needs-a-grid") && emg->grid_rows == 0) *nowhere = 1;
    for (size_t c = 0; myogrid_is(step, "counts-bad") && c < emg->channel_count; c++) values[0] += emg->samples[c];
    for (int i = 0; myogrid_is(step, "chatter") && i < 20000; i++) puts("chatter"), fputs("chatter\n", stderr);
  }
  return host->put_table(host, myogrid_text("summary"), &table);
}

static int32_t read_file(MyogridText reader, MyogridText content, const MyogridHost *host) {
  (void)reader;
  if (myogrid_is(content, "crash")) *nowhere = 1;
  return myogrid_refuse(host, "it is not brittle");
}

static const void *extension(MyogridText name) {
  static const MyogridReaderExtension reader = {read_file};
  return myogrid_is(name, MYOGRID_READER_EXTENSION) ? &reader : NULL;
}

const MyogridPlugin *myogrid_plugin_v1(void) {
  static const MyogridPlugin plugin = {VERSION, SIZE, describe, run, extension};
  return &plugin;
}
