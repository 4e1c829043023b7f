secdtd_layer(
  capture
  SOURCES byte_queue.cpp capture.cpp grouping.cpp habits.cpp journal.cpp lanes.cpp lock_step.cpp mailbox.cpp player.cpp relay.cpp
          scripts.cpp stages.cpp streams.cpp thread_watch.cpp
  USES harness trace)
