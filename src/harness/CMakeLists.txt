secdtd_layer(
  harness COLD
  SOURCES call_filter.cpp descriptor.cpp interceptor.cpp interrupts.cpp keeper.cpp marks.cpp output.cpp processes.cpp
          program.cpp sockets.cpp supervisor.cpp
  USES base)
