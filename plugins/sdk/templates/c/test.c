// Tests the measure on a signal whose answer is known. Run it with `make test`.

#include <stdio.h>

#include "plugin.c"

int main(void) {
  float sine[1024];
  for (int i = 0; i < 1024; i++) sine[i] = (float)(100 * sin(2 * acos(-1) * 64 * i / 2048));
  MyogridEpoch epoch = {sine, 1024, 2048};
  MyogridText reason = myogrid_text("");
  double found = estimate(&epoch, NULL, &reason);
  int passed = fabs(found - 200) < 1e-3;
  printf("%s: a sine of 100 µV spans %g µV\n", passed ? "ok" : "FAILED", found);
  return !passed;
}
