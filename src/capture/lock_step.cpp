#include "capture/lock_step.hpp"

#include <poll.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include <algorithm>
#include <utility>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "capture/player.hpp"
#include "sim/dialogue.hpp"

namespace secdtd::capture {
namespace {

using harness::Clock;

// Of one party's bytes we hold `usual_backlog`, and then let it wait. Only if both wait do we take more, into a file.
constexpr std::uint64_t usual_backlog = 32 << 20;
constexpr std::uint64_t largest_backlog = 500'000'000;
constexpr std::uint64_t backlog_step = 8 << 20;
constexpr std::size_t most_memory = 2 * (usual_backlog + backlog_step);

/// The parties run one at a time, so that they do not slow each other down, unless one is silent for this long.
constexpr Seconds long_silence{0.05};
constexpr Seconds standstill{0.02};
/// Most turns end sooner than we would wake from a sleep.
constexpr Seconds time_to_stay_awake{150e-6};

/// For as long as it lives, our sleeps end on time, and we may open a few files for each thread and connection.
class OwnLimits {
 public:
  OwnLimits() : slack_(::prctl(PR_GET_TIMERSLACK)) {
    ::prctl(PR_SET_TIMERSLACK, 1000);
    ::getrlimit(RLIMIT_NOFILE, &files_);
    const rlimit raised{files_.rlim_max, files_.rlim_max};
    ::setrlimit(RLIMIT_NOFILE, &raised);
  }
  OwnLimits(const OwnLimits&) = delete;
  OwnLimits& operator=(const OwnLimits&) = delete;
  ~OwnLimits() {
    ::prctl(PR_SET_TIMERSLACK, slack_);
    ::setrlimit(RLIMIT_NOFILE, &files_);
  }

 private:
  int slack_;
  rlimit files_{};
};

class LockStep {
 public:
  LockStep(const Request& request, std::ostream& echo)
      : marks_{request.marks, request.marks},
        interceptor_(request.marks ? [this](Party party) { take_all_from(party); } : std::function<void(Party)>{}),
        supervisor_({launch(request, Party::server), launch(request, Party::client)}, request.timeout, echo),
        players_{player(Party::server), player(Party::client)} {}

  Recording run() {
    try {
      while (!origin_ && !finished_) gather(Seconds{1});
      for (bool acted = true; !finished_; acted = hand_over()) {
        gather(acted ? Seconds{} : time_to_sleep());
        if (finished_) break;
        for (const Party party : both_parties) follow(party);
      }
    } catch (const RunError& error) {
      if (origin_ || interceptor_.notes().empty()) throw;
      throw RunError("{}\n{}", error.what(), join(interceptor_.notes(), "\n"));
    }
    finish();
    return std::move(recording_);
  }

 private:
  harness::Launch launch(const Request& request, Party party) {
    const auto on_line = [this, party](std::string_view line) { read_line(party, line); };
    return {request.commands[party], interceptor_.hook(party), on_line, request.marks.has_value()};
  }

  Player player(Party party) { return {party, supervisor_[party], recording_, relay_}; }

  [[nodiscard]] Seconds now() const { return Clock::now() - origin_.value_or(Clock::now()); }

  void read_line(Party party, std::string_view line) {
    std::optional<harness::Marks>& marks = marks_[party];
    const std::optional<std::string> name = marks ? marks->stage_started_by(party, line) : std::nullopt;
    if (!name || supervisor_[party].was_stopped()) return;
    const auto [entry, is_new] = name_numbers_.emplace(*name, recording_.names.size());
    if (is_new) recording_.names.push_back(*name);
    if (origin_) return players_[party].note_mark(entry->second, now());
    end_start_up_stage(party, players_[party].cpu_time());
    recording_.first_name = start_up_name_[party] = entry->second;
  }

  void end_start_up_stage(Party party, Seconds cpu_so_far) {
    recording_.start_up.push_back(
        {party, start_up_name_[party], cpu_so_far - std::exchange(start_up_cpu_[party], cpu_so_far)});
  }

  /// Takes in what has happened, waiting this long for it at most.
  void gather(Seconds patience) {
    std::array<pollfd, 3> sources{{{relay_.descriptor(), POLLIN, 0},
                                   {interceptor_.descriptor(), POLLIN, 0},
                                   {supervisor_.descriptor(), POLLIN, 0}}};
    const auto nanoseconds = std::chrono::duration_cast<std::chrono::nanoseconds>(patience).count();
    const timespec limit{nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
    ::ppoll(sources.data(), sources.size(), &limit, nullptr);
    const auto [traffic, calls, supervision] =
        std::array{sources[0].revents != 0, sources[1].revents != 0, sources[2].revents != 0};
    if (traffic) relay_.update();
    for (const Party party : both_parties) take_from(party, backlog_[party]);
    if (calls) {
      for (harness::Intercepted& connection : interceptor_.serve(supervisor_)) add(std::move(connection));
    }
    if (supervision) {
      finished_ = supervisor_.finished();
      for (const Party party : both_parties) {
        if (supervisor_[party].end()) relay_.give_up_on(party);
      }
    }
  }

  bool take_from(Party party, std::uint64_t most_held) {
    return relay_.has_more_from(party) && relay_.take_from(party, most_held, [&](const Relay::Arrival& arrival) {
      if (supervisor_[party].was_stopped()) return;
      // A line that was printed before these bytes must count before them. A later one waits for us.
      if (marks_[party]) supervisor_[party].update();
      Mailbox& mailbox = players_[peer_of(party)].mailbox();
      if (const std::uint32_t message = players_[party].note_arrival(arrival, now(), mailbox); message != none)
        mailbox.post(message);
      supervisor_.note_traffic();
      last_move_ = now();
    });
  }

  /// All that the party has written so far, which its sockets' buffers bound.
  void take_all_from(Party party) {
    if (!origin_) return supervisor_[party].update();
    const std::uint64_t most_held = std::min(relay_.held_from(party) + 2 * backlog_step, largest_backlog);
    const Seconds start = now();
    do {
      relay_.update();
    } while ((take_from(party, most_held) || (!relay_.has_more_from(party) && players_[party].is_sending())) &&
             now() - start < standstill);
    if (marks_[party]) supervisor_[party].update();
  }

  void add(harness::Intercepted connection) {
    if (relay_.connections() == sim::most_channels)
      throw RunError("the programs opened more than {} connections, which is a trace's limit", sim::most_channels);
    const Party from = connection.from;
    if (!origin_) {
      for (const Party party : both_parties) supervisor_[party].update();
      origin_ = Clock::now();
      for (const Party party : both_parties) end_start_up_stage(party, players_[party].start());
    }
    const Seconds since = connection.since - *origin_;
    recording_.connections.push_back({connection.thread, connection.blocking});
    const std::uint32_t index = relay_.add(std::move(connection));
    players_[peer_of(from)].mailbox().post(players_[from].note_opening(index, since, now()));
  }

  void follow(Party party) {
    const bool all_asleep = !players_.server.is_running() && !players_.client.is_running();
    if (!players_[party].follow(now(), all_asleep && now() - last_move_ > time_to_stay_awake)) return;
    if (marks_[party]) supervisor_[party].update();
    // It may sleep only for want of our answer, or of room for its bytes.
    const std::uint64_t news = news_of(party);
    const bool was_held_up = relay_.has_more_from(party);
    gather({});
    if (!finished_ && news_of(party) == news && relay_.has_more_from(party) == was_held_up)
      players_[party].end_turn(now());
  }

  [[nodiscard]] std::uint64_t news_of(Party party) const {
    return interceptor_.answers_to(party) + players_[party].arrivals();
  }

  [[nodiscard]] bool leaves_the_turn(Party party, Seconds time) const {
    const Player& player = players_[party];
    return !player.is_running() || player.spins() || time - player.quiet_since() > long_silence ||
           relay_.held_from(party) > usual_backlog - backlog_step;
  }

  /// Delivers the oldest message that its receiver is ready for. Returns whether there was anything to do.
  bool hand_over() {
    const Seconds time = now();
    const bool all_asleep = !players_.server.is_running() && !players_.client.is_running();
    const bool both_held_up = all_asleep && relay_.has_more_from(Party::server) && relay_.has_more_from(Party::client);
    if (both_held_up && widen_backlog()) return true;
    const bool insist = all_asleep && time - last_move_ > standstill;
    std::uint32_t oldest = none;
    for (const Party party : both_parties) {
      if (relay_.held_from(party) < usual_backlog / 2) backlog_[party] = usual_backlog;
      // What it has yet to send does not depend on what we would deliver now, and must not seem to.
      if (relay_.has_more_from(party) && !insist && !both_held_up) continue;
      if (leaves_the_turn(peer_of(party), time)) oldest = std::min(oldest, players_[party].next_message(time, insist));
    }
    if (oldest == none) return has_room_for_more();
    outgrew_backlog_ = outgrew_backlog_ || both_held_up;
    players_[peer_of(recording_.messages[oldest].sender)].deliver(oldest, time);
    supervisor_.note_traffic();
    last_move_ = last_delivery_ = time;
    return true;
  }

  [[nodiscard]] bool has_room_for_more() const {
    return std::any_of(both_parties.begin(), both_parties.end(), [&](Party party) {
      return relay_.has_more_from(party) && relay_.held_from(party) < backlog_[party];
    });
  }

  bool widen_backlog() {
    if (has_room_for_more()) return true;
    std::uint64_t& smaller = backlog_.server < backlog_.client ? backlog_.server : backlog_.client;
    if (smaller >= largest_backlog) return false;
    smaller += backlog_step;
    return true;
  }

  [[nodiscard]] Seconds time_to_sleep() const {
    const Seconds time = now();
    const auto either = [&](bool (Player::*is)() const) { return (players_.server.*is)() || (players_.client.*is)(); };
    if (time - last_delivery_ < time_to_stay_awake && !either(&Player::spins)) {
      ::sched_yield();
      return {};
    }
    const Seconds longest{either(&Player::is_on_a_timer) ? 250e-6 : 2e-3};
    return std::clamp<Seconds>((time - last_move_) / 8, Seconds{40e-6}, longest);
  }

  void finish() {
    for (const Party party : both_parties) relay_.give_up_on(party);
    for (const Party party : both_parties) {
      if (supervisor_[party].was_stopped()) {
        players_[party].break_off(now());
        continue;
      }
      for (relay_.update(); take_from(party, largest_backlog) || players_[party].is_sending();) relay_.update();
      players_[party].follow(now(), true);
      if (players_[party].is_running()) players_[party].end_turn(now());
    }
    recording_.notes = supervisor_.notes();
    for (std::string& note : interceptor_.notes()) recording_.notes.push_back(std::move(note));
    if (outgrew_backlog_) {
      recording_.notes.push_back(
          fmt::format("Both parties sent more than {} at once, which may count as a few flights too many.",
                      to_text(Bytes{largest_backlog})));
    }
  }

  Recording recording_;
  PerParty<std::optional<harness::Marks>> marks_;
  std::map<std::string, std::uint32_t> name_numbers_;
  Relay relay_{most_memory};
  harness::Interceptor interceptor_;
  harness::Supervisor supervisor_;
  OwnLimits limits_;  // after the programs' start, so that they do not inherit them
  PerParty<Player> players_;

  std::optional<Clock::time_point> origin_;
  bool finished_ = false;
  PerParty<std::uint32_t> start_up_name_{none, none};
  PerParty<Seconds> start_up_cpu_;
  PerParty<std::uint64_t> backlog_{usual_backlog, usual_backlog};
  bool outgrew_backlog_ = false;
  Seconds last_move_{};
  Seconds last_delivery_{};
};

}  // namespace

Recording run_in_lock_step(const Request& request, std::ostream& echo) { return LockStep(request, echo).run(); }

}  // namespace secdtd::capture
