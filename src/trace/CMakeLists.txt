secdtd_layer(
  trace
  SOURCES message_logs.cpp trace.cpp trace_reader.cpp trace_writer.cpp
  USES protocols sim)
