// A filter, a measure and a reader, which between them use every part of ABI version 1.

#include "vendor/myogrid.h"

static MyogridText describe(void) {
  return myogrid_text(
      "{\"name\": \"frozen\", \"version\": \"1.0.0\", \"steps\": ["
      " {\"name\": \"gain\", \"inputs\": [{\"name\": \"emg\"}], \"outputs\": [{\"name\": \"emg\"}, {\"name\": \"before\"},"
      "   {\"name\": \"summary\", \"type\": \"summary\", \"columns\": [{\"name\": \"gain_from\", \"unit\": \"s\"}]}],"
      "  \"parameters\": [{\"name\": \"factor\", \"type\": \"number\", \"default\": 1}]},"
      " {\"name\": \"top\", \"measure\": {\"unit\": \"{unit}\"}}],"
      " \"readers\": [{\"name\": \"bytes\", \"extensions\": [\"bytes\"]}]}");
}

static double top(const MyogridEpoch *epoch, const void *data, MyogridText *reason) {
  (void)data, (void)reason;
  double largest = -INFINITY;
  for (size_t i = 0; i < epoch->count; i++) largest = fmax(largest, epoch->samples[i]);
  return largest;
}

typedef struct {
  const float *given;
  float *scaled, factor;
} Scaling;

static void scale(const void *data, size_t index) {
  const Scaling *scaling = (const Scaling *)data;
  scaling->scaled[index] = scaling->factor * scaling->given[index];
}

static int32_t run(MyogridText step, const MyogridHost *host) {
  if (myogrid_is(step, "top")) return myogrid_measure(host, step, top, NULL);
  const MyogridText name = myogrid_text("emg"), none = myogrid_text("");
  const MyogridSignal *emg = host->signal(host, name);
  const Scaling scaling = {emg->samples, host->new_signal(host, name, emg), (float)myogrid_number(host, "factor")};
  const MyogridTask task = {scale, &scaling};
  host->parallel_for(host, emg->frames * emg->channel_count, task);
  host->report(host, MYOGRID_REPORT_WARNING, myogrid_text("scaled"));
  const MyogridColumn from = {myogrid_text("gain_from"), none, none, MYOGRID_COLUMN_NUMBERS, 0, &emg->start, NULL, NULL};
  const MyogridTable summary = {1, &from, 1};
  return host->progress(host, 1) | host->put_table(host, myogrid_text("summary"), &summary) |
         host->share_signal(host, myogrid_text("before"), emg, name);
}

static int32_t read_bytes(MyogridText reader, MyogridText content, const MyogridHost *host) {
  (void)reader;
  const MyogridChannel channel = {myogrid_text("1"), NAN, NAN, MYOGRID_STATUS_GOOD, myogrid_text("")};
  const MyogridSpan all = {0, content.length};
  const MyogridSignal header = {
      NULL, content.length, &channel, 1, &all, 1, 100, 0, myogrid_text("µV"), myogrid_text("bipolar"), 0, 0, 0};
  float *samples = host->new_signal(host, myogrid_text("emg"), &header);
  if (!samples) return MYOGRID_FAULT;
  for (size_t i = 0; i < content.length; i++) samples[i] = content.data[i];
  return MYOGRID_OK;
}

static const void *extension(MyogridText name) {
  static const MyogridReaderExtension reader = {read_bytes};
  return myogrid_is(name, MYOGRID_READER_EXTENSION) ? &reader : NULL;
}

const MyogridPlugin *myogrid_plugin_v1(void) {
  static const MyogridPlugin plugin = {MYOGRID_ABI_VERSION, sizeof(MyogridPlugin), describe, run, extension};
  return &plugin;
}
