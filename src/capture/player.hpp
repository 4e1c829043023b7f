#pragma once

#include "capture/habits.hpp"
#include "capture/journal.hpp"
#include "capture/mailbox.hpp"

namespace secdtd::capture {

/// One party in a lock-step run: whether it has the turn, what it does in it, and how mail is handed to it.
class Player {
 public:
  Player(Party party, const harness::Program& program, Recording& recording, Relay& relay);

  /// Call at the first connection. Returns the CPU time of its start-up.
  Seconds start();
  Seconds cpu_time();

  /// Returns the new message, or `none` if the bytes lengthen an earlier one.
  std::uint32_t note_arrival(const Relay::Arrival& arrival, Seconds now, const Mailbox& of_peer);
  /// The party called connect at `since`.
  std::uint32_t note_opening(std::uint32_t connection, Seconds since, Seconds now);
  void note_mark(std::uint32_t name, Seconds now);

  /// Looks at the party, and returns whether its turn may be over: all its threads sleep, with no byte under way.
  /// It may have woken unseen in the last few milliseconds, unless we look `closely`.
  bool follow(Seconds now, bool closely);
  void end_turn(Seconds now);
  /// For a party that we had to stop, and whose last work was therefore only waiting.
  void break_off(Seconds now);

  Mailbox& mailbox() { return mailbox_; }
  /// Whether it is time for its next message. If nothing else moves, we `insist`.
  std::uint32_t next_message(Seconds now, bool insist);
  void deliver(std::uint32_t message, Seconds now);

  [[nodiscard]] bool is_running() const { return running_; }
  /// Whether bytes that it wrote in this turn have yet to reach us.
  [[nodiscard]] bool is_sending() const;
  [[nodiscard]] std::uint64_t arrivals() const { return arrivals_; }
  [[nodiscard]] bool spins() const { return spin_.spins(); }
  [[nodiscard]] bool is_on_a_timer() const { return !running_ && !watches_sockets(wait_); }
  /// Its latest traffic, or the start of its turn.
  [[nodiscard]] Seconds quiet_since() const { return quiet_since_; }

 private:
  /// What it has sent on one connection since it last read from any.
  struct Outflow {
    std::uint32_t message = none;
    std::size_t event = 0;
    Seconds message_start{};
    Seconds start{};
    std::uint64_t bytes = 0;
    std::uint64_t packets = 0;
    std::uint64_t readings = 0;
    bool is_examined = false;
  };

  void wake(Seconds now, bool by_itself);
  std::uint32_t send(Message message, Seconds now);
  [[nodiscard]] bool may_lengthen(const Outflow& flow, Seconds now) const;
  /// Returns whether bytes are in transit.
  bool check_mail(Seconds now);
  void note_reading(const Mailbox::Delivery& delivery, Seconds now);

  Party party_;
  const harness::Program& program_;
  Recording& recording_;
  Relay& relay_;
  ThreadWatch watch_;
  Journal journal_;
  Mailbox mailbox_;
  SleepHabit sleep_;
  SpinHabit spin_;

  bool running_ = false;
  Wait wait_ = Wait::other;
  Seconds asleep_since_{};
  Seconds cpu_when_asleep_{};
  bool was_held_up_ = false;  ///< it fell asleep because we took no more of its bytes

  struct TurnSoFar {
    bool by_itself = false;
    bool has_read = false;
    bool has_sent = false;
    bool has_data = false;
    bool has_marked = false;
    bool woke_on_delivery = false;
    std::set<std::uint32_t> connections;
  } turn_;
  Seconds busy_until_{};
  Seconds quiet_since_{};
  Seconds mail_checked_{};
  std::uint32_t tried_message_ = none;  ///< delivered while it ran

  std::map<std::uint32_t, Outflow> outflows_;
  std::uint64_t bytes_sent_ = 0;
  std::uint64_t arrivals_ = 0;
  std::uint64_t readings_ = 0;
  std::int64_t buffering_votes_ = 0;
  bool uses_threads_ = false;
};

}  // namespace secdtd::capture
