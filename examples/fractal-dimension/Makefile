CFLAGS ?= -O2 -Wall -Wextra
SDK ?= ../../plugins/sdk/c

libfractal_dimension.$(if $(filter Darwin,$(shell uname)),dylib,so): fractal_dimension.c $(SDK)/myogrid.h
	$(CC) $(CFLAGS) -I$(SDK) -shared -fPIC -o $@ $< -lm
