#include <unistd.h>

#include <filesystem>

#include "run.hpp"
#include "support/scratch_folder.hpp"

// A replay's time is made of CPU times and the link, so a busy machine changes it little. Sleeps it can only lengthen.
namespace secdtd::testing {
namespace {

/// Other tests may want ports at the same time.
std::string port(int index = 0) { return std::to_string(10'000 + ::getpid() % 1000 * 10 + index); }

std::string peer(const std::string& steps) { return fmt::format("'{}' {}", SECDTD_TRAFFIC_PEER, steps); }
std::string server(const std::string& steps) { return peer("listen " + port() + " accept " + steps); }
std::string client(const std::string& steps) { return peer("connect " + port() + " " + steps); }

std::string repeated(int count, const std::string& steps) {
  return join(std::vector(static_cast<std::size_t>(count), steps), " ");
}

class Captured {
 public:
  Captured(const std::string& server_command, const std::string& client_command,
           const std::string& flags = "--timeout 20s")
      : result_(
            run_json("capture " + flags, {"--server", server_command, "--client", client_command, "--out", path()})) {}

  [[nodiscard]] const JsonValue& result() const { return result_; }
  [[nodiscard]] std::string text() const { return read_text_file(path(), Bytes{1'000'000}).text; }

  void check_traffic(double to_server, double to_client, double flights) const {
    CHECK(number(result_, "bytes_to_server") == to_server);
    CHECK(number(result_, "bytes_to_client") == to_client);
    CHECK(number(result_, "flights") == flights);
  }

  [[nodiscard]] double seconds(const std::string& flags) const {
    return number(run_json("simulate --link ideal --bandwidth 100Gbps " + flags, {"--trace", path()}), "seconds");
  }

 private:
  [[nodiscard]] std::string path() const { return folder_.path("run.json"); }

  ScratchFolder folder_;
  JsonValue result_;
};

auto about(double value) { return doctest::Approx(value).scale(0).epsilon(0.3); }

TEST_CASE("a capture has exact bytes and flights, and replays with a round trip for the handshake") {
  const Captured run("sleep 0.1; " + server("pong 10 receive 300000 send 77"),
                     client("ping 10 send 300000 receive 77 say hunter2"));
  run.check_traffic(300'010, 87, 22);
  CHECK(run.seconds("--rtt 10s") == doctest::Approx(120).epsilon(0.003));
  CHECK(run.text().find("hunter2") == std::string::npos);
}

TEST_CASE("messages that cross are one flight, also when they are larger than all buffers") {
  const std::string steps = repeated(5, "send 1000 receive 1000") + " exchange 60000000 exchange 10";
  const Captured run(server(steps), client(steps));
  run.check_traffic(60'005'010, 60'005'010, 7);
  CHECK(run.text().size() < 200'000);
}

TEST_CASE("a stream keeps the overlap of its two ends") {
  const Captured run(server(repeated(40, "receive 100000 work 5")), client(repeated(40, "work 5 send 100000")));
  run.check_traffic(4'000'000, 0, 1);
  CHECK(run.seconds("--rtt 0ms") <
        0.75 * (number(run.result(), "server_cpu_seconds") + number(run.result(), "client_cpu_seconds")));
}

TEST_CASE("conversations in separate threads or processes do not wait for each other") {
  const std::string ask = "connect " + port() + " ping 10";
  const std::string listen = "listen " + port() + " threads 3 accept pong 10 join";
  for (const std::string& clients :
       {peer("threads 3 " + ask + " join"), fmt::format("{0} & {0} & {0}; wait", peer(ask))}) {
    const Captured run(peer(listen), clients);
    run.check_traffic(30, 30, 20);
    CHECK(run.seconds("--rtt 10s") < 135);
  }
}

TEST_CASE("parallel work takes less time on more cores") {
  const Captured run(server("receive 1 threads 4 work 100 join send 1"), client("send 1 receive 1"));
  CHECK(run.seconds("--rtt 0ms --cores 1") == about(0.4));
  CHECK(run.seconds("--rtt 0ms --cores 4") < 0.3);
}

TEST_CASE("a sleep counts, but waiting in a loop of sleeps or in a spin does not") {
  CHECK(Captured(server("receive 1 sleep 200 send 1"), client("send 1 receive 1")).seconds("--rtt 0ms") > 0.19);
  for (const std::string nap : {"1", "0"}) {
    INFO("nap ", nap);
    // On a busy machine a nap can go unseen, and the wait then passes for a sleep.
    bool has_pause = true;
    for (int attempt = 0; attempt < 8 && has_pause; ++attempt) {
      const Captured run(server(repeated(8, "await " + nap + " send 1")),
                         client(repeated(8, "work 40 send 1 receive 1")));
      run.check_traffic(8, 8, 16);
      CHECK(number(run.result(), "server_cpu_seconds") < 0.2);
      has_pause = run.text().find("pause") != std::string::npos;
    }
    CHECK_FALSE(has_pause);
  }
}

TEST_CASE("both parties may listen, a stream may be half closed, and a party's own connections are left alone") {
  const std::string to_itself = fmt::format("{} & {}; wait; ", peer("listen " + port(2) + " accept receive 500"),
                                            peer("connect " + port(2) + " send 500"));
  const Captured run(to_itself + server("drain send 5 connect " + port(1) + " send 20 receive 3"),
                     client("send 100 finish listen " + port(1) + " receive 5 accept receive 20 send 3"));
  run.check_traffic(103, 25, 3);
  CHECK(number(run.result(), "connections") == 2);
}

TEST_CASE("marks name stages, through stdio's buffer, and keep the set-up apart") {
  const Captured run(server("pong 3 pong 5 receive 40"),
                     client("say in-setup ping 3 say in-query ping 5 say in-end send 40"), R"(--mark ^in-(\w+))");
  run.check_traffic(45, 5, 11);
  CHECK(number(run.result().at("setup"), "flights") == 6);
  const std::vector<JsonValue> stages = run.result().at("stages").items();
  CHECK(stages.back().at("stage").text() == "end");
  CHECK(number(stages.back(), "bytes_to_server") == 40);
}

TEST_CASE("a run that breaks names the program and leaves no file; an unwritable file starts nothing") {
  const ScratchFolder folder;
  const auto capture = [&](const std::string& server_command, const std::string& client_command,
                           const std::string& out) {
    return run("capture --timeout 500ms", {"--server", server_command, "--client", client_command, "--out", out});
  };
  const Outcome crash = capture(server("receive 1") + "; exit 3", client("send 1"), folder.path("run.json"));
  CHECK(crash.code == cli::exit_failed);
  check_mentions(crash.err, {"the server exited with code 3"});
  check_mentions(capture(server("receive 1"), client("receive 1"), folder.path("run.json")).err, {"hung"});
  const Outcome refused = capture("touch " + folder.path("started"), "true", folder.path("missing/run.json"));
  CHECK(refused.code == cli::exit_bad_input);
  CHECK(std::filesystem::is_empty(folder.path()));
}

}  // namespace
}  // namespace secdtd::testing
