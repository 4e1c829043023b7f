#include "capture/journal.hpp"

#include <algorithm>
#include <utility>

#include "base/errors.hpp"

namespace secdtd::capture {
namespace {

/// About as many as the largest trace has steps.
constexpr std::size_t most_events = 8'000'000;
constexpr Seconds least_time_to_end_a_thread{3e-6};

/// Threads that only hand work to each other are not parallel, and those that queue for a core are.
Work work_of(const ThreadWatch::Usage& usage, Seconds elapsed) {
  Seconds longest{};
  Seconds of_ended_threads = usage.cpu;
  for (const ThreadWatch::ThreadUse& use : usage.threads) {
    longest = std::max(longest, use.cpu);
    of_ended_threads -= use.cpu;
  }
  longest = std::max(longest, std::min(of_ended_threads, elapsed));
  const double ready_threads = elapsed.count() > 0 ? (usage.cpu + usage.queueing) / elapsed : 1;
  return {usage.cpu, std::min(usage.cpu, std::max(longest, usage.cpu / std::max(1.0, ready_threads)))};
}

}  // namespace

void Journal::begin_turn(Seconds now, bool by_itself) {
  record_.turns.emplace_back();
  turn_start_ = add(Event::Kind::idle, none, now);
  first_unaccounted_ = turn_start_ + 1;
  start_is_late_ = by_itself;
  turn_cpu_ = {};
  turn_threads_.clear();
}

std::size_t Journal::add(Event::Kind kind, std::uint32_t subject, Seconds time) {
  std::vector<Event>& events = record_.events;
  if (events.size() >= most_events)
    throw RunError("the run has more steps than a trace can hold; capture a shorter one");
  if (!events.empty()) time = std::max(time, events.back().time);
  events.push_back(
      {kind, subject, static_cast<std::uint32_t>(record_.turns.size() - 1), recording_.event_count++, time});
  if (kind != Event::Kind::send) first_of_sends_ = events.size();
  return events.size() - 1;
}

void Journal::prolong(std::size_t event, Seconds now) {
  if (event + 1 == record_.events.size()) record_.events[event].time = now;
}

void Journal::account(const ThreadWatch::Usage& usage, Seconds busy_until, Seconds now) {
  std::vector<Event>& events = record_.events;
  Seconds& start = events[first_unaccounted_ - 1].time;
  if (std::exchange(start_is_late_, false)) {
    const Seconds earliest = turn_start_ > 0 ? events[turn_start_ - 1].time : Seconds{};
    Seconds longest{};
    for (const ThreadWatch::ThreadUse& use : usage.threads) longest = std::max(longest, use.cpu);
    start = std::clamp(std::max(busy_until, events.back().time) - longest, std::min(earliest, start), start);
  }
  const Work work = work_of(usage, now - start);
  const Seconds from = start;
  add(Event::Kind::work, none, std::max(busy_until, from + Seconds{1e-6}));
  const Seconds length = events.back().time - from;
  for (; first_unaccounted_ < events.size(); ++first_unaccounted_) {
    Event& event = events[first_unaccounted_];
    if (event.kind != Event::Kind::idle)
      event.before = work * ((event.time - events[first_unaccounted_ - 1].time) / length);
  }
  turn_cpu_ += usage.cpu;
  for (const ThreadWatch::ThreadUse& use : usage.threads) turn_threads_[use.thread] += use.cpu;
}

void Journal::keep_turn() {
  Turn& turn = record_.turns.back();
  Seconds most{};
  Seconds of_ended_threads = turn_cpu_;
  for (const auto& [thread, cpu] : turn_threads_) {
    if (cpu > most) turn.actor = thread;
    most = std::max(most, cpu);
    of_ended_threads -= cpu;
  }
  if (of_ended_threads > least_time_to_end_a_thread) turn.actor = 0;
  if (const auto last = last_turn_of_.find(turn.actor); last != last_turn_of_.end()) turn.actor_last_ran = last->second;
  for (const auto& entry : turn_threads_)
    last_turn_of_[entry.first] = static_cast<std::uint32_t>(record_.turns.size() - 1);
}

void Journal::drop_turn() {
  record_.events.resize(turn_start_);
  record_.turns.pop_back();
}

void Journal::forget_work(Seconds from, Seconds to) {
  for (auto event = record_.events.rbegin(); event != record_.events.rend() && event->time > from; ++event) {
    if (event->time > to || event->kind != Event::Kind::work) continue;
    event->kind = Event::Kind::idle;
    event->before = {};
  }
}

}  // namespace secdtd::capture
