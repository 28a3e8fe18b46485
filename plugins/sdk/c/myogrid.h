// The binary interface between myogrid and its plugins, version 1.
//
// These structures never change. New abilities arrive as extensions, which are asked for by name
// and may be absent, and as new keys in the JSON description, which an older reader ignores.
//
// Nobody frees the other side's memory. What the host returns is valid until `run` returns. What a
// plugin passes to the host is copied before the call returns. No function may unwind.
//
// Generated from the SDK's abi.rs; do not edit. Licence: MIT OR Apache-2.0.

#ifndef MYOGRID_H
#define MYOGRID_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

// The extension through which a plugin offers a `MyogridReaderExtension`.
#define MYOGRID_READER_EXTENSION "myogrid.reader/1"

// The extension through which the host offers a `MyogridMeasureExtension`.
#define MYOGRID_MEASURE_EXTENSION "myogrid.measure/1"

// The version in `MyogridPlugin.abi_version`.
#define MYOGRID_ABI_VERSION 1

// The call succeeded.
#define MYOGRID_OK 0

// The step cannot work on this input, and has reported why.
#define MYOGRID_REFUSED 1

// The plugin has a fault of its own, such as a panic.
#define MYOGRID_FAULT 2

// A channel that is usable as recorded.
#define MYOGRID_STATUS_GOOD 0

// A channel filled in from its neighbours: usable for amplitude and spectra, never for timing.
#define MYOGRID_STATUS_INTERPOLATED 1

// A channel to leave out. Treat any unknown status as this one.
#define MYOGRID_STATUS_BAD 2

// A column whose values are in `numbers`.
#define MYOGRID_COLUMN_NUMBERS 0

// A column whose values are in `texts`.
#define MYOGRID_COLUMN_TEXTS 1

// The flag of a column that gets trends, statistics and plots.
#define MYOGRID_COLUMN_IS_MEASURE 1

// A message that goes into the results while the step carries on.
#define MYOGRID_REPORT_WARNING 0

// The reason why `run` is about to fail.
#define MYOGRID_REPORT_ERROR 1

// UTF-8 text with no closing NUL. `data` may be null if `length` is 0.
typedef struct MyogridText {
  // The first byte.
  const uint8_t *data;
  // The number of bytes.
  size_t length;
} MyogridText;

// One channel of a signal.
typedef struct MyogridChannel {
  // Its label.
  struct MyogridText name;
  // Its place along the fibres, from 1; NaN if it is on no grid.
  double row;
  // Its place across the fibres, from 1; NaN if it is on no grid.
  double column;
  // One of the `STATUS` values.
  uint32_t status;
  // Why it is not good.
  struct MyogridText reason;
} MyogridChannel;

// Consecutive frames that hold data, counted from 0.
typedef struct MyogridSpan {
  // The first frame.
  size_t first;
  // The frame after the last.
  size_t end;
} MyogridSpan;

// Channels sampled together.
typedef struct MyogridSignal {
  // Channel `c` of frame `t` is at `t * channel_count + c`. Read-only, and never copied.
  const float *samples;
  // The number of frames.
  size_t frames;
  // The channels.
  const struct MyogridChannel *channels;
  // The number of channels.
  size_t channel_count;
  // The frames that hold data, in order. Samples between them mean nothing.
  const struct MyogridSpan *spans;
  // The number of spans.
  size_t span_count;
  // Frames per second, in Hz.
  double rate;
  // The time of the first frame, in seconds from the file's first sample.
  double start;
  // The unit of the samples.
  struct MyogridText unit;
  // Such as `monopolar` or `single-differential`.
  struct MyogridText montage;
  // Electrode places along the fibres; 0 if there is no grid.
  size_t grid_rows;
  // Electrode places across the fibres; 0 if there is no grid.
  size_t grid_columns;
  // The distance between electrodes, in mm; 0 if there is no grid.
  double ied_mm;
} MyogridSignal;

// One column of a table. Its arrays have an entry for each of the table's rows.
typedef struct MyogridColumn {
  // Its name.
  struct MyogridText name;
  // Its unit. In an output, empty means the one in the step's description.
  struct MyogridText unit;
  // What it means. In an output, empty means the sentence in the step's description.
  struct MyogridText help;
  // `MYOGRID_COLUMN_NUMBERS` or `MYOGRID_COLUMN_TEXTS`. Skip an input column of any other kind.
  uint32_t kind;
  // `MYOGRID_COLUMN_IS_MEASURE` or 0. In an output, the step's description decides.
  uint32_t flags;
  // The numbers, with NaN for a missing one; null in a column of text.
  const double *numbers;
  // The texts, empty for a missing one; null in a column of numbers.
  const struct MyogridText *texts;
  // Why each missing value is missing; may be null.
  const struct MyogridText *reasons;
} MyogridColumn;

// Named columns of one length.
typedef struct MyogridTable {
  // The number of rows.
  size_t rows;
  // The columns.
  const struct MyogridColumn *columns;
  // The number of columns.
  size_t column_count;
} MyogridTable;

// A parameter's value, already checked against its description.
typedef struct MyogridValue {
  // One entry for a number, an integer or a boolean (0 or 1); any count for a list.
  const double *numbers;
  // The number of entries.
  size_t count;
  // A choice, a text, or the bytes of a file (which need not be UTF-8).
  struct MyogridText text;
} MyogridValue;

// Work that several threads may do at once, each with its own index.
typedef struct MyogridTask {
  // Does the work for one index.
  void (*run)(const void *data, size_t index);
  // Passed to `run`.
  const void *data;
} MyogridTask;

// What the host offers during one `run`. Pass it back as each function's first argument.
//
// Every function may be called from any thread until `run` returns.
typedef struct MyogridHost {
  // The size of this structure in bytes.
  uint32_t struct_size;
  // How many threads the step may keep busy.
  uint32_t threads;
  // Private to the host.
  const void *context;
  // The input signal of this name; null if it is optional and absent.
  const struct MyogridSignal *(*signal)(const struct MyogridHost *host, struct MyogridText name);
  // The input table of this name; null if it is optional and absent.
  const struct MyogridTable *(*table)(const struct MyogridHost *host, struct MyogridText name);
  // The parameter of this name; null if it has no default and was not set.
  const struct MyogridValue *(*parameter)(const struct MyogridHost *host, struct MyogridText name);
  // Creates the output signal of this name, like `header` (whose `samples` is ignored), and returns
  // its zeroed samples to fill in. Null if the header is invalid or the output exists already.
  float *(*new_signal)(const struct MyogridHost *host,
                       struct MyogridText name,
                       const struct MyogridSignal *header);
  // Creates an output signal that shares the samples of the input signal `source`, under a new header.
  int32_t (*share_signal)(const struct MyogridHost *host,
                          struct MyogridText name,
                          const struct MyogridSignal *header,
                          struct MyogridText source);
  // Hands over the output table of this name.
  int32_t (*put_table)(const struct MyogridHost *host,
                       struct MyogridText name,
                       const struct MyogridTable *table);
  // Reports a message at one of the `REPORT` levels.
  void (*report)(const struct MyogridHost *host, uint32_t level, struct MyogridText message);
  // Reports the share done, 0 to 1. Returns `MYOGRID_OK`, or `MYOGRID_REFUSED` if the run was cancelled.
  int32_t (*progress)(const struct MyogridHost *host, double done);
  // Runs `task` for every index under `count`, on the host's threads, and waits for them all.
  void (*parallel_for)(const struct MyogridHost *host, size_t count, struct MyogridTask task);
  // The host's extension of this name, or null.
  const void *(*extension)(const struct MyogridHost *host, struct MyogridText name);
} MyogridHost;

// What a plugin offers. It must stay valid for the life of the process; libraries are never unloaded.
typedef struct MyogridPlugin {
  // `MYOGRID_ABI_VERSION`. The host reads nothing further if it differs.
  uint32_t abi_version;
  // The size of this structure in bytes.
  uint32_t struct_size;
  // The description of the plugin and its steps, as JSON that stays valid for the life of the process.
  struct MyogridText (*describe)(void);
  // Runs a step once and returns `MYOGRID_OK`, `MYOGRID_REFUSED` or `MYOGRID_FAULT`. It must keep no state between runs.
  // The host starts one run at a time in a process.
  int32_t (*run)(struct MyogridText step, const struct MyogridHost *host);
  // The plugin's extension of this name, or null. The function itself may be null.
  const void *(*extension)(struct MyogridText name);
} MyogridPlugin;

// A plugin's way to read file formats. Its description lists the readers under `readers`.
typedef struct MyogridReaderExtension {
  // Reads the `content` of one file, which stays the host's and is valid until this returns.
  // It is called like `run`, with no inputs, and returns `MYOGRID_REFUSED` for a file that it cannot read.
  //
  // It hands over signals in the file's order. One whose name starts with `emg` is EMG, `force` is
  // the force, and any other is auxiliary. A table `events` may give `onset`, `duration` and `text`.
  int32_t (*read)(struct MyogridText reader, struct MyogridText content, const struct MyogridHost *host);
} MyogridReaderExtension;

// One channel's samples in one epoch, valid until the function that gets them returns.
typedef struct MyogridEpoch {
  // The samples, in order of time. All are finite.
  const float *samples;
  // The number of samples.
  size_t count;
  // Samples per second, in Hz.
  double rate;
} MyogridEpoch;

// Measures one epoch of one channel, on several threads at once.
//
// For a missing value it returns NaN, and may point `reason` at text that outlives the run.
typedef double (*MyogridMeasureFunction)(const struct MyogridEpoch *epoch,
                                         const void *data,
                                         struct MyogridText *reason);

// The host's way to do all the work of a step whose description has the key `measure`.
typedef struct MyogridMeasureExtension {
  // Applies `function` to each good channel in each epoch, passing `data` on, and hands over the
  // step's outputs. Call it once from `run`, and return what it returns.
  int32_t (*measure)(const struct MyogridHost *host,
                     struct MyogridText step,
                     MyogridMeasureFunction function,
                     const void *data);
} MyogridMeasureExtension;

#if defined(_WIN32)
#define MYOGRID_EXPORT __declspec(dllexport)
#else
#define MYOGRID_EXPORT __attribute__((visibility("default")))
#endif

#ifdef __cplusplus
extern "C" {
#endif

// The entry point, which every plugin defines. The host calls it once in each process, before anything else.
MYOGRID_EXPORT const MyogridPlugin *myogrid_plugin_v1(void);

// A C string as text, without copying it.
static inline MyogridText myogrid_text(const char *string) {
  MyogridText text = {(const uint8_t *)string, strlen(string)};
  return text;
}

// Whether a text equals a C string.
static inline int myogrid_is(MyogridText text, const char *string) {
  return text.length == strlen(string) && (text.length == 0 || memcmp(text.data, string, text.length) == 0);
}

// Reports why the input cannot be worked on, and returns the code for that.
static inline int32_t myogrid_refuse(const MyogridHost *host, const char *reason) {
  host->report(host, MYOGRID_REPORT_ERROR, myogrid_text(reason));
  return MYOGRID_REFUSED;
}

// A number, integer or boolean parameter; NaN if it is not set.
static inline double myogrid_number(const MyogridHost *host, const char *name) {
  const MyogridValue *value = host->parameter(host, myogrid_text(name));
  return value && value->count > 0 ? value->numbers[0] : (double)NAN;
}

// Runs a per-channel measure through `MyogridMeasureExtension`.
static inline int32_t myogrid_measure(const MyogridHost *host, MyogridText step,
                                      MyogridMeasureFunction function, const void *data) {
  const MyogridMeasureExtension *offered =
      (const MyogridMeasureExtension *)host->extension(host, myogrid_text(MYOGRID_MEASURE_EXTENSION));
  if (!offered) return myogrid_refuse(host, "this host cannot run per-channel measures");
  return offered->measure(host, step, function, data);
}

#ifdef __cplusplus
}
#endif

#endif
