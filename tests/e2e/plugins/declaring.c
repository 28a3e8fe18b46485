// A plugin that declares all that a step can. Its units are the signal's first samples, as far as they are positive.

#include <stdio.h>

#include "myogrid.h"

#ifndef NAME
#define NAME "declaring"
#endif
#ifndef KEYS
#define KEYS "\"unit\""
#endif

static const char DESCRIPTION[] =
    "{\"name\": \"" NAME "\", \"steps\": [{"
    " \"name\": \"units\", \"help\": \"Planted units\", \"method\": \"Units were planted.\","
    " \"inputs\": [{\"name\": \"emg\"}],"
    " \"outputs\": [{\"name\": \"units\", \"type\": \"result\", \"keys\": [" KEYS "], \"columns\": ["
    "   {\"name\": \"unit\"},"
    "   {\"name\": \"discharge\", \"unit\": \"pps\", \"measure\": true, \"title\": \"Discharge <b>rate\"}]}],"
    " \"parameters\": [{\"name\": \"factor\", \"default\": 1, \"min\": 0, \"option\": \"unit_factor\","
    "                   \"title\": \"factor\"}],"
    " \"facts\": [{\"label\": \"Units\", \"text\": \"at {discharge:1} pps\"}],"
    " \"references\": [{\"authors\": \"Welch PD\", \"year\": 1967, \"title\": \"A title\"}],"
    " \"figures\": ["
    "   {\"name\": \"own\", \"table\": \"units\", \"x\": \"unit\", \"y\": \"discharge\", \"section\": \"Units\"},"
    "   {\"name\": \"all\", \"table\": \"units\", \"x\": \"unit\", \"y\": \"discharge\", \"section\": \"Units\","
    "    \"mark\": \"dots\", \"scope\": \"study\", \"series\": \"condition\"}]"
    "}]}";

static MyogridText describe(void) { return myogrid_text(DESCRIPTION); }

static int32_t run(MyogridText step, const MyogridHost *host) {
  (void)step;
  const MyogridSignal *emg = host->signal(host, myogrid_text("emg"));
  double units[8], rates[8];
  size_t count = 0;
  for (; count < 8 && emg->samples[count] > 0; count++) {
    units[count] = count + 1;
    rates[count] = emg->samples[count] * myogrid_number(host, "factor");
  }
  printf("printed %zu units\n", count);
  fflush(stdout);
  fputs("printed a complaint\n", stderr);
  MyogridColumn columns[] = {{.name = myogrid_text("unit"), .numbers = units},
                             {.name = myogrid_text("discharge"), .numbers = rates}};
  MyogridTable table = {count, columns, 2};
  return host->put_table(host, myogrid_text("units"), &table);
}

const MyogridPlugin *myogrid_plugin_v1(void) {
  static const MyogridPlugin plugin = {MYOGRID_ABI_VERSION, sizeof(MyogridPlugin), describe, run, NULL};
  return &plugin;
}
