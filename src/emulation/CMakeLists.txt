secdtd_layer(
  emulation
  SOURCES connect_gate.cpp emulator.cpp flows.cpp lateness.cpp listeners.cpp namespaces.cpp netlink.cpp network_setup.cpp
          packet.cpp packet_devices.cpp packet_link.cpp punctual_thread.cpp relay.cpp relay_carrier.cpp
          relay_stream.cpp tcp_carrier.cpp wire.cpp
  USES harness sim
  PRIVATE Threads::Threads)
