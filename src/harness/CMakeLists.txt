secdtd_layer(
  harness COLD
  SOURCES descriptor.cpp interrupts.cpp keeper.cpp output.cpp processes.cpp program.cpp supervisor.cpp
  USES base)
