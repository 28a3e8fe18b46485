// Higuchi's fractal dimension, as a myogrid plugin.
//
// The length of a curve that is sampled at every k-th point goes as k to the power of minus its dimension:
// 1 for a smooth line, 2 for white noise. Since k counts samples, compare only equal rates and filters.

#include "myogrid.h"

static const char DESCRIPTION[] =
    "{\"name\": \"fractal-dimension\", \"version\": \"1.0.0\", \"steps\": [{"
    "  \"name\": \"fractal-dimension\","
    "  \"help\": \"Higuchi's fractal dimension\","
    "  \"method\": \"Fractal dimension was found by Higuchi's method, with intervals of 1 to {k_max} samples.\","
    "  \"measure\": {\"unit\": \"\", \"title\": \"Fractal dimension\", \"abbreviation\": \"FD\"},"
    "  \"parameters\": [{\"name\": \"k_max\", \"type\": \"integer\", \"default\": 10, \"min\": 2, \"max\": 256,"
    "                    \"help\": \"The longest interval, in samples\"}]"
    "}]}";

// The curve's length at an interval of `k` samples, averaged over the k places where it can start.
static double curve_length(const MyogridEpoch *epoch, size_t k) {
  double total = 0;
  for (size_t first = 0; first < k; first++) {
    double length = 0;
    size_t steps = 0;
    for (size_t i = first + k; i < epoch->count; i += k, steps++) {
      length += fabs((double)epoch->samples[i] - epoch->samples[i - k]);
    }
    total += length * (double)(epoch->count - 1) / (double)(steps * k * k);
  }
  return total / (double)k;
}

// Minus the least-squares slope of log length over log k.
static double dimension(const MyogridEpoch *epoch, const void *data, MyogridText *reason) {
  const size_t k_max = *(const size_t *)data;
  if (epoch->count < 2 * k_max) {
    *reason = myogrid_text("the epoch has fewer than twice `k_max` samples");
    return NAN;
  }
  double sum_x = 0, sum_y = 0, sum_xx = 0, sum_xy = 0;
  for (size_t k = 1; k <= k_max; k++) {
    const double length = curve_length(epoch, k);
    if (length == 0) {
      *reason = myogrid_text("the signal is flat");
      return NAN;
    }
    const double x = log((double)k), y = log(length);
    sum_x += x;
    sum_y += y;
    sum_xx += x * x;
    sum_xy += x * y;
  }
  const double n = (double)k_max;
  return -(n * sum_xy - sum_x * sum_y) / (n * sum_xx - sum_x * sum_x);
}

static MyogridText describe(void) { return myogrid_text(DESCRIPTION); }

static int32_t run(MyogridText step, const MyogridHost *host) {
  const size_t k_max = (size_t)myogrid_number(host, "k_max");
  return myogrid_measure(host, step, dimension, &k_max);
}

const MyogridPlugin *myogrid_plugin_v1(void) {
  static const MyogridPlugin plugin = {MYOGRID_ABI_VERSION, sizeof(MyogridPlugin), describe, run, NULL};
  return &plugin;
}
