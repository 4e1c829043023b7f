add_executable(model_probe model_probe.cpp)
target_link_libraries(model_probe PRIVATE secdtd_model)
secdtd_warnings(model_probe)

add_executable(round_leak round_leak.cpp)
target_link_libraries(round_leak PRIVATE secdtd_inference)
secdtd_warnings(round_leak)
secdtd_unoptimised(round_leak)

add_executable(tcp_player tcp_player.cpp player.cpp)
target_link_libraries(tcp_player PRIVATE secdtd_validation)
secdtd_warnings(tcp_player)
secdtd_unoptimised(tcp_player)

add_executable(decoder_probe decoder_probe.cpp)
target_link_libraries(decoder_probe PRIVATE secdtd_model)
secdtd_warnings(decoder_probe)
