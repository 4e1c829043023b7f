#pragma once

#include <unordered_map>

#include "capture/recording.hpp"
#include "capture/thread_watch.hpp"

namespace secdtd::capture {

/// Writes down one party's events, and shares out among them the CPU time that it uses.
class Journal {
 public:
  Journal(Recording& recording, Party party) : recording_(recording), record_(recording.parties[party]) {}

  /// If the party woke by itself, we noticed late, and the turn's start is set back by its work.
  void begin_turn(Seconds now, bool by_itself);
  /// Returns the event's index.
  std::size_t add(Event::Kind kind, std::uint32_t subject, Seconds time);
  /// Shares out `usage` over the events since the last call. The party is known to have run until `busy_until`.
  void account(const ThreadWatch::Usage& usage, Seconds busy_until, Seconds now);
  /// The time before this turn was sleep, not waiting.
  void count_pause() { record_.events[turn_start_].kind = Event::Kind::pause; }
  void keep_turn();
  void drop_turn();

  /// The event did not happen after all.
  void withdraw(std::size_t event) { record_.events[event].kind = Event::Kind::work; }
  /// What the party did between these two events' times was waiting.
  void forget_work(Seconds from, Seconds to);

  [[nodiscard]] Seconds turn_start() const { return record_.events[turn_start_].time; }
  [[nodiscard]] Seconds turn_cpu() const { return turn_cpu_; }
  [[nodiscard]] std::size_t turn_threads() const { return turn_threads_.size(); }
  [[nodiscard]] Seconds accounted_until() const { return record_.events[first_unaccounted_ - 1].time; }
  /// Whether nothing but sends has happened since this event.
  [[nodiscard]] bool only_sends_since(std::size_t event) const { return event >= first_of_sends_; }
  /// More has been added to the message that this event sends.
  void prolong(std::size_t event, Seconds now);

 private:
  Recording& recording_;
  PartyRecord& record_;
  std::size_t turn_start_ = 0;
  std::size_t first_unaccounted_ = 0;
  std::size_t first_of_sends_ = 0;
  bool start_is_late_ = false;
  Seconds turn_cpu_{};
  std::unordered_map<pid_t, Seconds> turn_threads_;
  std::unordered_map<pid_t, std::uint32_t> last_turn_of_;
};

}  // namespace secdtd::capture
