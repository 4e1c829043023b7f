#pragma once

#include <algorithm>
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
  [[nodiscard]] Seconds next_due() const { return heap_.empty() ? never : heap_.front().due; }

  // Most of the time an agenda holds one item or none, and needs no heap operation.
  void add(Seconds due, Item item) {
    heap_.push_back({due, added_++, item});
    if (heap_.size() > 1) std::push_heap(heap_.begin(), heap_.end(), Later{});
  }

  Item take() {
    const Item item = heap_.front().item;
    if (heap_.size() > 1) std::pop_heap(heap_.begin(), heap_.end(), Later{});
    heap_.pop_back();
    return item;
  }

 private:
  struct Entry {
    Seconds due;
    std::uint64_t sequence;
    Item item;
  };

  struct Later {
    bool operator()(const Entry& a, const Entry& b) const {
      return a.due.count() != b.due.count() ? a.due.count() > b.due.count() : a.sequence > b.sequence;
    }
  };

  std::vector<Entry> heap_;
  std::uint64_t added_ = 0;
};

}  // namespace secdtd::sim
