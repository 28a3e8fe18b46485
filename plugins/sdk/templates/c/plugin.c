// A measure for myogrid. Put your own method in `estimate`, and its unit and meaning in `DESCRIPTION`.

#include "myogrid.h"

static const char DESCRIPTION[] =
    "{\"name\": \"STEP_NAME\", \"version\": \"0.1.0\", \"steps\": [{"
    "  \"name\": \"STEP_NAME\","
    "  \"help\": \"Peak-to-peak amplitude\","
    "  \"measure\": {\"unit\": \"µV\"}"
    "}]}";

// One good channel in one epoch, in µV. NaN leaves the value missing.
// Several threads call this at once, so keep nothing in static variables.
static double estimate(const MyogridEpoch *epoch, const void *data, MyogridText *reason) {
  (void)data;
  if (epoch->count < 2) {
    *reason = myogrid_text("the epoch is too short");
    return NAN;
  }
  double lowest = epoch->samples[0], highest = lowest;
  for (size_t i = 1; i < epoch->count; i++) {
    lowest = fmin(lowest, epoch->samples[i]);
    highest = fmax(highest, epoch->samples[i]);
  }
  return highest - lowest;
}

static MyogridText describe(void) { return myogrid_text(DESCRIPTION); }

static int32_t run(MyogridText step, const MyogridHost *host) {
  return myogrid_measure(host, step, estimate, NULL);
}

const MyogridPlugin *myogrid_plugin_v1(void) {
  static const MyogridPlugin plugin = {MYOGRID_ABI_VERSION, sizeof(MyogridPlugin), describe, run, NULL};
  return &plugin;
}
