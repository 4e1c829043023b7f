#pragma once

#include <deque>

#include "protocols/engine/engine.hpp"

namespace secdtd {

/// Follows shapes only, to list a protocol's calls without running them.
class CountingEngine : public Engine {
 public:
  /// The one thing that depends on data is how often a loop opens "not yet" before it opens "done". Call this for each
  /// such loop, in order, with the number of openings that a real run took.
  void expect_loop(std::size_t openings) {
    opened_.insert(opened_.end(), openings - 1, false);
    opened_.push_back(true);
  }

 private:
  [[nodiscard]] Holding holding() const override { return Holding::shape_only; }
  [[nodiscard]] bool knows_inputs_of(Party /*owner*/) const override { return false; }
  Word draw(Party /*owner*/, Word /*bound*/) override { return 0; }

  std::vector<Word> execute(const Call& call, const Operands& /*operands*/) override {
    if (call.primitive != Primitive::open) return {};
    require(!opened_.empty(), "the counting engine was not told what this opening shows");
    const bool bit = opened_.front();
    opened_.pop_front();
    return {bit ? Word{1} : Word{0}};
  }

  std::deque<bool> opened_;
};

}  // namespace secdtd
