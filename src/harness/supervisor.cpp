#include "harness/supervisor.hpp"

#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include <algorithm>
#include <ostream>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "harness/processes.hpp"

namespace secdtd::harness {
namespace {

using namespace std::chrono_literals;

constexpr long tick_nanoseconds = 100'000'000;
constexpr auto cpu_sample_interval = 450ms;
/// A program that polls or retries uses some CPU too. Above this share of a core, it computes.
constexpr double computing_share = 0.1;
/// How long a program must idle, after the other's end, to count as waiting for new connections.
constexpr auto grace = 1s;
/// One program's failure often brings down the other, and may be noticed second.
constexpr auto time_for_second_failure = 200ms;

void watch(const Descriptor& events, int descriptor) {
  epoll_event readable{.events = EPOLLIN};
  checked(::epoll_ctl(events.get(), EPOLL_CTL_ADD, descriptor, &readable), "watch a program");
}

std::string describe_ports(const std::vector<std::uint16_t>& ports) {
  constexpr std::size_t most_shown = 6;
  std::vector<std::string> shown;
  for (std::size_t i = 0; i < std::min(ports.size(), most_shown); ++i) shown.push_back(std::to_string(ports[i]));
  return fmt::format("port{} {}{}", ports.size() > 1 ? "s" : "", join(shown), ports.size() > most_shown ? ", ..." : "");
}

std::string subject(const std::vector<Party>& parties) {
  return parties.size() == 1 ? fmt::format("the {}", name_of(parties.front())) : "the server and the client";
}

}  // namespace

Supervisor::Supervisor(PerParty<Launch> launches, Seconds timeout, std::ostream& echo)
    : timeout_(timeout),
      echo_(echo),
      events_(checked(::epoll_create1(EPOLL_CLOEXEC), "watch the programs")),
      ticks_(checked(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK), "make a timer")) {
  const itimerspec ticking{{0, tick_nanoseconds}, {0, tick_nanoseconds}};
  checked(::timerfd_settime(ticks_.get(), 0, &ticking, nullptr), "set a timer");
  watch(events_, ticks_.get());
  for (const Party party : both_parties) {
    programs_[party] = std::make_unique<Program>(party, std::move(launches[party]), echo);
    for (const int descriptor : programs_[party]->descriptors()) watch(events_, descriptor);
  }
}

bool Supervisor::finished() {
  interrupts_.check();
  std::uint64_t ticks = 0;
  const bool ticked = ::read(ticks_.get(), &ticks, sizeof ticks) > 0;
  for (const Party party : both_parties) programs_[party]->update();
  const Clock::time_point now = Clock::now();
  check_failures(now);
  if (!programs_.server->failure().empty() || !programs_.client->failure().empty()) return false;
  if (ticked && !running().empty()) {
    watch_progress(now);
    stop_lingering(now);
    check_time(now);
  }
  if (!running().empty()) return false;
  interrupts_.check();
  if (!connected_) fail_unconnected("before both ended");
  return true;
}

Clock::time_point Supervisor::end() const {
  Clock::time_point latest{};
  for (const Party party : both_parties) {
    const Program& program = *programs_[party];
    latest = std::max(latest, (program.was_stopped() ? program.command_end() : program.end()).value_or(latest));
  }
  return latest;
}

std::vector<Party> Supervisor::running() const {
  std::vector<Party> parties;
  for (const Party party : both_parties) {
    if (!programs_[party]->end()) parties.push_back(party);
  }
  return parties;
}

Clock::time_point Supervisor::last_progress() const {
  return std::max({last_traffic_, last_computing_.server, last_computing_.client, end()});
}

void Supervisor::watch_progress(Clock::time_point now) {
  if (had_traffic_.exchange(false)) {
    last_traffic_ = now;
    told_of_silence_ = false;
  }
  // Reading /proc costs CPU time that the programs need, and traffic is progress enough.
  if (now - std::max(last_sample_, last_traffic_) < std::min<Seconds>(cpu_sample_interval, timeout_ / 4)) return;
  for (const Party party : running()) {
    const Seconds cpu_time = programs_[party]->cpu_time();
    const Seconds used = cpu_time - std::exchange(sampled_cpu_time_[party], cpu_time);
    if (used > computing_share * (now - last_sample_)) last_computing_[party] = now;
  }
  last_sample_ = now;
}

void Supervisor::check_failures(Clock::time_point now) {
  std::vector<Party> failed;
  for (const Party party : both_parties) {
    if (!programs_[party]->failure().empty()) failed.push_back(party);
  }
  if (failed.empty()) return;
  const auto time_of = [&](Party party) { return programs_[party]->command_end().value_or(now); };
  if (time_of(failed.back()) < time_of(failed.front())) std::swap(failed.front(), failed.back());
  const Party first = failed.front();
  if (!programs_[peer_of(first)]->command_end() && now - time_of(first) < time_for_second_failure) return;
  std::string message = fmt::format("the {} {}", name_of(first), programs_[first]->failure());
  if (failed.size() > 1) {
    message += fmt::format("; then the {} {}", name_of(failed.back()), programs_[failed.back()]->failure());
  } else if (!connected_ && tried_port_[first] != 0) {
    const std::vector<std::uint16_t> ports = programs_[peer_of(first)]->listening_ports();
    message +=
        fmt::format(" and never connected: it tried port {}, and the {} listened on {}", tried_port_[first].load(),
                    name_of(peer_of(first)), ports.empty() ? "none" : describe_ports(ports));
    failed.push_back(peer_of(first));
  }
  fail(message, failed);
}

void Supervisor::stop_lingering(Clock::time_point now) {
  const std::vector<Party> left = running();
  if (!connected_) {
    if (left.size() == 1 && now - end() > grace)
      fail_unconnected(fmt::format("before the {} ended", name_of(peer_of(left.front()))));
    return;
  }
  const bool idle = now - last_progress() > std::min<Seconds>(grace, timeout_);
  const bool overdue = now - std::max(last_traffic_, end()) > timeout_;
  if (!idle && !overdue) return;
  for (const Party party : left) {
    Program& program = *programs_[party];
    if (!programs_[peer_of(party)]->end() && !(overdue && programs_[peer_of(party)]->command_end())) continue;
    // A client that both listens and connects is a peer, and a peer that does not end hangs.
    const bool may_serve = party == Party::server || tried_port_[party] == 0;
    if (const std::vector<std::uint16_t> ports = program.listening_ports(); may_serve && !ports.empty()) {
      // One that listens and computes may yet finish, so it gets the longer wait.
      if (!idle && now - std::max(last_traffic_, end()) < timeouts_while_computing * timeout_) continue;
      notes_.push_back(fmt::format("The {} still listened on {} after the {} had ended, and was stopped.",
                                   name_of(party), describe_ports(ports), name_of(peer_of(party))));
    } else if (program.command_end() && idle) {
      notes_.push_back(fmt::format("The {} left idle processes behind, which were stopped.", name_of(party)));
    } else {
      continue;
    }
    program.stop();
  }
}

void Supervisor::check_time(Clock::time_point now) {
  const std::vector<Party> left = running();
  const Seconds silence = now - std::max(last_traffic_, end());
  if (left.empty() || silence <= timeout_) return;
  if (now - last_progress() > timeout_) {
    if (!connected_) fail_unconnected(fmt::format("within {} (--timeout)", to_text(timeout_)));
    fail_hung();
  }
  std::vector<Party> computing = left;
  std::erase_if(computing, [&](Party party) { return last_computing_[party] != last_sample_; });
  if (computing.empty()) return;
  const Seconds longest = timeouts_while_computing * timeout_;
  if (silence > longest) {
    fail(fmt::format("{} hung{}: busy without any traffic for {}, which is {} times --timeout", subject(computing),
                     connected_ ? "" : " and never connected", to_text(longest), timeouts_while_computing),
         computing);
  }
  if (std::exchange(told_of_silence_, true)) return;
  echo_ << fmt::format("no traffic for {}, but {} {} computing; waiting up to {}", to_text(timeout_),
                       subject(computing), computing.size() > 1 ? "are" : "is", to_text(longest))
        << std::endl;
}

void Supervisor::fail_hung() {
  std::vector<Party> culprits = running();
  std::string clue;
  if (culprits.size() == 2) {
    const PerParty<Wait> waits{wait_of(programs_.server->processes()), wait_of(programs_.client->processes())};
    if (waits.server == Wait::to_send && waits.client == Wait::to_send) clue = "; each waits for the other to read";
    for (const Party party : both_parties) {
      if (waits[party] != Wait::for_something_else || waits[peer_of(party)] == Wait::for_something_else) continue;
      culprits = {party};
      clue = fmt::format(", while the {} waited for it", name_of(peer_of(party)));
    }
  }
  fail(fmt::format("{} hung: no traffic and no computing for {} (--timeout){}", subject(culprits), to_text(timeout_),
                   clue),
       culprits);
}

void Supervisor::fail_unconnected(const std::string& when) {
  std::vector<std::string> facts;
  std::vector<Party> culprits;
  for (const Party party : both_parties) {
    const Program& program = *programs_[party];
    const std::vector<std::uint16_t> ports = program.listening_ports();
    const std::uint16_t tried = tried_port_[party];
    std::vector<std::string> deeds;
    if (!ports.empty()) deeds.push_back("listened on " + describe_ports(ports));
    if (tried != 0) deeds.push_back("tried " + describe_ports({tried}));
    if (deeds.empty()) {
      culprits.push_back(party);
      deeds.emplace_back(program.end() ? "exited with code 0" : "neither listened nor tried to connect");
    }
    facts.push_back(fmt::format("the {} {}", name_of(party), join(deeds, " and ")));
  }
  if (culprits.empty()) culprits.assign(both_parties.begin(), both_parties.end());
  fail(fmt::format("{} never connected {}: {}", subject(culprits), when, join(facts, "; ")), culprits);
}

void Supervisor::fail(const std::string& message, const std::vector<Party>& culprits) {
  for (const Party party : both_parties) programs_[party]->stop();
  std::string details;
  for (const Party party : culprits) details += programs_[party]->details();
  throw RunError("{}{}", message, details);
}

}  // namespace secdtd::harness
