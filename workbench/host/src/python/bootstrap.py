"""The program that myogrid gives to `python -c`. It takes the other modules from standard input."""

import sys

# `-c` searches the working folder first, and a file there is not code that the user has trusted.
sys.path[:] = [entry for entry in sys.path if entry]
if sys.hexversion < 0x030900F0:
    sys.exit("Python 3.9 or later is needed")


def main() -> None:
    import json
    import types

    for name, source in json.loads(sys.stdin.buffer.readline()):
        module = sys.modules[name] = types.ModuleType(name)
        exec(compile(source, "<myogrid>", "exec"), module.__dict__)
    sys.modules["myogrid_host"].serve(sys.argv[1])


main()
