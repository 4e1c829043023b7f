// Plays one side of a traffic pattern or a trace over real sockets on 127.0.0.1, for `secdtd emulate` to shape.
// Each side prints its seconds, without the opening of connections and without a trace's set-up.

#include <iostream>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "player.hpp"
#include "trace/trace.hpp"
#include "validation/tcp_patterns.hpp"

int main(int count, char** arguments) try {
  using namespace secdtd;
  if (count != 6) throw InputError("usage: tcp_player server|client PORT sleep|compute pattern|trace TEXT");
  const auto is = [&](int index, std::string_view yes, std::string_view no) {
    return parse_choice(arguments[index], "argument", std::array{yes, no}) == 0;
  };
  const Replay replay =
      is(4, "trace", "pattern") ? replay_of(load_trace(arguments[5], "trace")) : Replay{{}, tcp_pattern(arguments[5])};
  Player player(
      {is(1, "server", "client") ? Party::server : Party::client,
       static_cast<std::uint16_t>(parse_count(arguments[2], "port", 1024, 60'000)), is(3, "compute", "sleep")},
      {&replay.setup, &replay.online});
  player.play(replay.setup);
  std::cout << arguments[1] << " played for " << player.play(replay.online).count() << " s\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
