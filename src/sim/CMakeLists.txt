secdtd_layer(
  sim
  SOURCES clients.cpp dialogue.cpp event_loop.cpp lanes.cpp link.cpp network.cpp simulator.cpp stage_graph.cpp
          tcp/bbr.cpp tcp/cubic.cpp tcp/transport.cpp
  USES base
  PRIVATE Boost::headers)
