secdtd_layer(
  model
  SOURCES drop_plan.cpp shape.cpp
  USES base)
