#pragma once

#include <future>

#include "commands/run.hpp"

namespace secdtd::testing {

/// `secdtd party --role server` in a thread of its own, on a port that the system chose.
class PartyServer {
 public:
  explicit PartyServer(const std::string& flags) {
    std::future<std::uint16_t> port = err_.port.get_future();
    code_ = std::async(std::launch::async, [this, flags] {
      const std::string line = "party --role server --port 0" + flags;
      const std::vector<std::string_view> words = split(line, ' ');
      std::ostream err(&err_);
      const int code = cli::run_command_line({words.begin(), words.end()}, {out_, err});
      err_.announce(0);
      return code;
    });
    port_ = port.get();
  }

  /// 0 if it stopped without listening.
  [[nodiscard]] std::uint16_t port() const { return port_; }

  Outcome outcome() {
    const int code = code_.get();
    return {code, out_.str(), err_.str()};
  }

 private:
  struct PortWatcher : std::stringbuf {
    int sync() override {
      const std::string text = str();
      if (text.find("listening on") != std::string::npos)
        announce(static_cast<std::uint16_t>(std::stoul(text.substr(text.find(" port ") + 6))));
      return 0;
    }
    void announce(std::uint16_t number) {
      if (!std::exchange(announced, true)) port.set_value(number);
    }

    std::promise<std::uint16_t> port;
    bool announced = false;
  };

  std::ostringstream out_;
  PortWatcher err_;
  std::future<int> code_;
  std::uint16_t port_ = 0;
};

/// Each line of flags starts with a space.
inline PerParty<Outcome> run_parties(const std::string& server_flags, const std::string& client_flags,
                                     const std::vector<std::string>& more_for_client = {}) {
  PartyServer server(server_flags);
  REQUIRE(server.port() != 0);
  const Outcome client =
      run(fmt::format("party --role client --port {}{}", server.port(), client_flags), more_for_client);
  return {server.outcome(), client};
}

}  // namespace secdtd::testing
