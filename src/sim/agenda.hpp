#pragma once

#include <cstdint>
#include <limits>
#include <vector>

#include "base/units.hpp"

namespace secdtd::sim {

inline constexpr Seconds never{std::numeric_limits<double>::infinity()};

/// Items by the time they fall due, and in the order they were added where times are equal.
template <typename Item>
class Agenda {
 public:
  [[nodiscard]] Seconds next_due() const { return entries_.empty() ? never : entries_.back().due; }

  // A sorted list beats a heap at the handful of entries that a run has pending.
  void add(Seconds due, Item item) {
    entries_.push_back({due, item});
    std::size_t place = entries_.size() - 1;
    if (place == 0) return;
    for (; place > 0 && entries_[place - 1].due <= due; --place) entries_[place] = entries_[place - 1];
    entries_[place] = {due, item};
  }

  Item take() {
    const Item item = entries_.back().item;
    entries_.pop_back();
    return item;
  }

 private:
  struct Entry {
    Seconds due;
    Item item;
  };

  std::vector<Entry> entries_;  // the latest first
};

}  // namespace secdtd::sim
