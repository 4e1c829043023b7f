#include <grp.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <filesystem>

#include "emulation/namespaces.hpp"
#include "harness/processes.hpp"
#include "run.hpp"
#include "support/scratch_folder.hpp"

// Times are checked from below only, since a busy machine can make any run slower.
namespace secdtd::testing {
namespace {

bool can_make(emulation::Device device) {
  try {
    emulation::make_namespaces({}, device);
    return true;
  } catch (const emulation::NoNamespaces& refusal) {
    MESSAGE("real TCP is not tested here: ", std::string(refusal.what()));
    return false;
  }
}

bool has_real_tcp() {
  static const bool has = can_make(emulation::Device::automatic);
  return has;
}

std::vector<std::string> links() {
  return has_real_tcp() ? std::vector<std::string>{"tcp", "ideal"} : std::vector<std::string>{"ideal"};
}

/// The relay uses this machine's own ports, which other tests may want at the same time.
std::string port(int index = 0) { return std::to_string(20'000 + ::getpid() % 1000 * 10 + index); }

std::string peer(const std::string& steps) { return fmt::format("'{}' {}", SECDTD_TRAFFIC_PEER, steps); }
std::string server(const std::string& steps) { return peer("listen " + port() + " accept " + steps); }
std::string client(const std::string& steps) { return peer("connect " + port() + " " + steps); }

Outcome emulate(const std::string& flags, const std::string& server_command, const std::string& client_command) {
  return run("emulate --format json " + flags, {"--server", server_command, "--client", client_command});
}

JsonValue check_bytes(const Outcome& outcome, double to_server, double to_client) {
  REQUIRE_MESSAGE(outcome.code == 0, outcome.err);
  JsonValue result = outcome.json();
  CHECK(number(result, "bytes_to_server") == to_server);
  CHECK(number(result, "bytes_to_client") == to_client);
  return result;
}

/// Runs `action` in a child process, which may give up rights for good.
Outcome in_child(const std::function<Outcome()>& action) {
  std::array<harness::Descriptor, 2> ends = harness::message_pair();
  const pid_t child = ::fork();
  if (child == 0) {
    Outcome outcome{-1};
    try {
      outcome = action();
    } catch (const std::exception& error) {
      outcome.err = error.what();
    }
    for (const std::string& text : {outcome.out, outcome.err}) harness::send_message(ends[1], ">" + text);
    ::_exit(outcome.code);
  }
  ends[1].close();
  Outcome outcome{0, receive_message(ends[0]).text.substr(1), receive_message(ends[0]).text.substr(1)};
  ::waitpid(child, &outcome.code, 0);
  outcome.code = WEXITSTATUS(outcome.code);
  return outcome;
}

TEST_CASE("emulate counts bytes exactly, and takes the link's rate and delay") {
  for (const std::string& link : links()) {
    INFO(link);
    const Outcome outcome =
        emulate("--bandwidth 80Mbps --rtt 20ms --link " + link,
                "sleep 0.2; " + server("pong 4 receive 1000000 send 77"), client("ping 4 send 1000000 receive 77"));
    const JsonValue result = check_bytes(outcome, 1'000'004, 81);
    CHECK(result.at("link").text() == link);
    CHECK(number(result, "seconds") > 6 * 0.02 + 0.1);
    CHECK(number(result, "wall_seconds") > number(result, "seconds") + 0.2);
    check_mentions(outcome.err, {"[client] round_trip"});
  }
}

TEST_CASE("emulate carries many connections both ways, and leaves a party's own alone") {
  for (const std::string& link : links()) {
    INFO(link);
    const std::string to_itself =
        peer(fmt::format("listen {0} connect {0} send 5000 accept receive 5000 && ", port(3)));
    const JsonValue result = check_bytes(
        emulate(
            "--rtt 2ms --link " + link,
            to_itself + server(fmt::format("receive 1 listen 0.0.0.0:{} send 2 accept receive 10 connect {} send 200",
                                           port(1), port(2))),
            peer(fmt::format("listen {} connect {} send 1 receive 2 connect 0.0.0.0:{} send 10 accept receive 200",
                             port(2), port(), port(1)))),
        11, 202);
    CHECK(number(result, "connections") == 3);
  }
}

TEST_CASE("emulate holds a client while its server probes a closed port") {
  if (!has_real_tcp()) return;
  check_bytes(emulate("--rtt 2ms", peer("connect " + port(1) + " || ") + server("receive 3"), client("send 3")), 3, 0);
}

TEST_CASE("emulate runs the TCP that a network's file asks for") {
  if (!has_real_tcp()) return;
  const ScratchFolder folder;
  const std::string file = folder.write("net.json", R"({"format": "secdtd-network", "version": 2, "bandwidth": "1Gbps",
      "rtt": "10ms", "tcp": {"mtu": "9000B", "window": "64KiB", "restart_after_idle": false, "congestion": "cubic"}})");
  const Outcome outcome =
      emulate("--network " + file, server("receive 1000000 describe"),
              "cd /proc/sys/net/ipv4; cat tcp_wmem tcp_slow_start_after_idle; " + client("send 1000000 describe"));
  CHECK(number(check_bytes(outcome, 1e6, 0), "seconds") > 0.1);
  check_mentions(outcome.err, {"[server] cubic", "[client] cubic with segments of 8948", "65536\n[client] 0\n"});
}

TEST_CASE("emulate loses packets and overflows its queue, and the bytes stay exact") {
  for (const emulation::Device device : {emulation::Device::veth, emulation::Device::tun}) {
    if (!can_make(device)) continue;
    const std::string name(emulation::device_names.at(static_cast<std::size_t>(device)));
    const JsonValue result = check_bytes(emulate("--rtt 2ms --loss 0.5% --queue 16kB --device " + name,
                                                 server("receive 2000000"), client("send 2000000")),
                                         2e6, 0);
    CHECK(result.at("carrier").text() == name);
    for (const char* key : {"lost_packets", "overflowed_packets", "retransmitted_packets"})
      CHECK(number(result, key) > 0);
  }
}

TEST_CASE("emulate carries IPv6's loopback address") {
  if (!has_real_tcp() || harness::read_proc_file("/proc/net/if_inet6").empty()) return;
  check_bytes(emulate("--rtt 2ms", peer("listen ::1:7000 accept receive 300000 send 5"),
                      peer("connect ::1:7000 send 300000 receive 5")),
              300'000, 5);
}

TEST_CASE("emulate keeps a stage named setup apart, and repeats") {
  const JsonValue result =
      check_bytes(emulate("--rtt 40ms --runs 2 --mark ^at:(.*)", server("pong 2 receive 500 send 1"),
                          client("say at:setup ping 2 say at:query send 500 receive 1")),
                  500, 1);
  CHECK(number(result.at("setup"), "seconds") > 0.04);
  CHECK(result.at("stages").items().back().at("name").text() == "query");
  CHECK(result.at("runs").items().size() == 2);
  CHECK(number(result, "seconds") ==
        doctest::Approx((number(result, "seconds_min") + number(result, "seconds_max")) / 2));
}

TEST_CASE("emulate stops a server that serves for ever, and names a program that never connects") {
  const Outcome served = emulate("--rtt 2ms", server("receive 5 accept"), client("send 5"));
  check_bytes(served, 5, 0);
  check_mentions(served.out, {"The server still listened on port " + port()});

  const Outcome lonely = emulate("--timeout 1s", server(""), "exec sleep 60");
  CHECK(lonely.code == cli::exit_failed);
  CHECK(lonely.out.empty());
  check_mentions(lonely.err, {"the client never connected", "the server listened on port " + port()});
  check_mentions(emulate("--timeout 1s", "exec sleep 60", client("")).err,
                 {"the server never connected", "the client tried port " + port()});
}

TEST_CASE("emulate blames a hang on the program that the other waits for") {
  const Outcome outcome = emulate("--rtt 2ms --timeout 500ms", server("sleep 60000"), client("receive 1"));
  CHECK(outcome.code == cli::exit_failed);
  check_mentions(outcome.err, {"error: the server hung", "while the client waited for it"});
}

TEST_CASE("emulate needs no root") {
  if (::geteuid() != 0 || !has_real_tcp()) return;
  constexpr uid_t nobody = 65'534;
  const ScratchFolder folder;
  std::filesystem::permissions(folder.path(), std::filesystem::perms::all);
  const std::string program = folder.path("peer");
  std::filesystem::copy_file(SECDTD_TRAFFIC_PEER, program);
  const Outcome outcome = in_child([&] {
    if (::setgroups(0, nullptr) != 0 || ::setgid(nobody) != 0 || ::setuid(nobody) != 0)
      harness::fail_to("become nobody");
    ::prctl(PR_SET_DUMPABLE, 1);
    return emulate("--rtt 2ms", fmt::format("id -u; {} listen {} accept receive 9", program, port()),
                   fmt::format("{} connect {} send 9", program, port()));
  });
  check_bytes(outcome, 9, 0);
  check_mentions(outcome.err, {"[server] 65534"});
}

TEST_CASE("emulate falls back to a relay where namespaces are forbidden") {
  const auto forbidden = [](const std::string& flags) {
    return in_child([&] {
      const std::string user = fmt::format("{0} {0} 1", ::geteuid());
      // These limits hold within our own new user namespace only.
      if (::unshare(CLONE_NEWUSER) == 0 && has_real_tcp()) {
        harness::write_proc_file("/proc/self/uid_map", user);
        for (const char* kind : {"user", "net"})
          harness::write_proc_file(fmt::format("/proc/sys/user/max_{}_namespaces", kind), "0");
      }
      return emulate(flags, server("pong 3"), client("ping 3"));
    });
  };
  has_real_tcp();
  const Outcome outcome = forbidden("--rtt 20ms");
  const JsonValue result = check_bytes(outcome, 3, 3);
  CHECK(result.at("carrier").text() == "relay");
  CHECK(result.at("link").text() == "ideal");
  CHECK(number(result, "seconds") > 0.08);
  check_mentions(outcome.err, {"does not allow the namespaces", "falls back to a relay with an ideal link"});

  const Outcome lossy = forbidden("--loss 1%");
  CHECK(lossy.code == cli::exit_bad_input);
  check_mentions(lossy.err, {"--loss", "cannot lose packets"});
}

TEST_CASE("emulate refuses bad input before it starts anything") {
  check_bad_input("emulate --client true", {"--server needs the server's command"});
  const std::string both = "emulate --server true --client true ";
  check_bad_input(both + "--runs 0", {"--runs", "0"});
  check_bad_input(both + "--timeout 1ms", {"--timeout", "1ms"});
  check_bad_input(both + "--mark [", {"--mark", "regular expression"});
  check_bad_input(both + "--link ideal --loss 1%", {"--link", "loss"});
  check_bad_input(both + "--link ideal --device tun", {"--device", "ideal"});
}

}  // namespace
}  // namespace secdtd::testing
