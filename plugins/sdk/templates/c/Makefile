CFLAGS ?= -O2 -Wall -Wextra
LIBRARY := libFILE_STEM.$(if $(filter Darwin,$(shell uname)),dylib,so)

$(LIBRARY): plugin.c myogrid.h
	$(CC) $(CFLAGS) -shared -fPIC -fvisibility=hidden -o $@ plugin.c -lm

run-test: test.c plugin.c myogrid.h
	$(CC) $(CFLAGS) -o $@ test.c -lm

test: run-test
	./run-test

clean:
	rm -f $(LIBRARY) run-test

.PHONY: test clean
