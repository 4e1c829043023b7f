#include "capture/streams.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

namespace secdtd::capture {
namespace {

// How far a joined message's even work may stray from the real one: this time, or this share of the whole stream's.
constexpr Seconds least_tolerance{2e-4};
constexpr double tolerated_share = 0.02;
/// A step has a whole number of threads. Where that does not fit, steps are kept short enough to take turns at it.
constexpr Seconds most_rounding{0.002};

/// The slice that a party handles next, with nothing but this work in between.
struct Successor {
  std::uint32_t message = none;
  Work between;
};

/// Sums from a stream's start.
struct Point {
  std::uint32_t message;
  double bytes_before;
  double bytes_after;
  PerParty<Work> work_before;
};

bool fits_whole_threads(Work work) {
  return std::chrono::abs(work.cpu / std::max(1.0, std::round(work.threads())) - work.span) <=
         std::max(most_rounding, work.span * tolerated_share);
}

/// The slice before which to split, or 0. A sender works before its bytes, and a receiver after them.
std::size_t best_split(std::span<const Point> slices, Party sender, Seconds tolerance) {
  const Point& first = slices.front();
  const double bytes = slices.back().bytes_after - first.bytes_before;
  std::size_t split = 0;
  for (const Party party : both_parties) {
    const Work whole = slices.back().work_before[party] - first.work_before[party];
    if (split == 0 && !fits_whole_threads(whole)) split = slices.size() / 2;
    for (std::size_t i = 0; i < slices.size(); ++i) {
      const double share =
          ((party == sender ? slices[i].bytes_before : slices[i].bytes_after) - first.bytes_before) / bytes;
      const Seconds stray =
          std::chrono::abs((slices[i].work_before[party] - first.work_before[party]).span - whole.span * share);
      if (stray <= tolerance) continue;
      tolerance = stray;
      split = std::max<std::size_t>(i, 1);
    }
  }
  return split;
}

/// As Douglas and Peucker simplify a curve.
void divide(std::span<const Point> stream, Party sender, std::vector<std::uint32_t>& ends) {
  const PerParty<Work>& work = stream.back().work_before;
  const Seconds tolerance = std::max(least_tolerance, (work.server.span + work.client.span) * tolerated_share);
  for (std::vector parts(1, stream); !parts.empty();) {
    const std::span<const Point> part = parts.back();
    parts.pop_back();
    const std::size_t split = part.size() > 1 ? best_split(part, sender, tolerance) : 0;
    if (split == 0) ends[part.front().message] = part.back().message;
    if (split > 0) parts.insert(parts.end(), {part.first(split), part.subspan(split)});
  }
}

std::vector<PerParty<Successor>> find_successors(const Recording& recording, const Layout& layout) {
  std::vector<PerParty<Successor>> successors(recording.messages.size());
  for (const PerParty<std::vector<Item>>& lane : layout.lanes) {
    for (const Party party : both_parties) {
      const Item* previous = nullptr;
      Work between;
      for (const Item& item : lane[party]) {
        between += item.work;
        if (item.kind == Event::Kind::work) continue;
        const bool is_data = item.message != none && recording.messages[item.message].kind == Message::Kind::data;
        if (is_data && previous != nullptr && previous->kind == item.kind && previous->stage == item.stage &&
            recording.messages[previous->message].connection == recording.messages[item.message].connection) {
          successors[previous->message][party] = {item.message, between};
        }
        previous = is_data ? &item : nullptr;
        between = {};
      }
    }
  }
  return successors;
}

}  // namespace

std::vector<std::uint32_t> join_slices(const Recording& recording, const Layout& layout) {
  const std::vector<PerParty<Successor>> successors = find_successors(recording, layout);
  std::vector<std::uint32_t> ends(recording.messages.size());
  std::iota(ends.begin(), ends.end(), 0);
  std::vector<bool> is_done(ends.size());
  std::vector<Point> stream;
  for (std::uint32_t first = 0; first < ends.size(); ++first) {
    if (is_done[first]) continue;
    stream.assign(1, {first, 0, static_cast<double>(recording.messages[first].bytes)});
    for (;;) {
      Point point = stream.back();
      const PerParty<Successor>& next = successors[point.message];
      if (next.server.message == none || next.server.message != next.client.message) break;
      point.message = next.server.message;
      point.bytes_before = point.bytes_after;
      point.bytes_after += recording.messages[point.message].bytes;
      for (const Party party : both_parties) point.work_before[party] += next[party].between;
      is_done[point.message] = true;
      stream.push_back(point);
    }
    if (stream.size() > 1) divide(stream, recording.messages[first].sender, ends);
  }
  return ends;
}

}  // namespace secdtd::capture
