#pragma once

#include <deque>

#include "protocols/engine/engine.hpp"

namespace secdtd {

/// Follows shapes only, to list a protocol's calls without running them.
class CountingEngine : public Engine {
 public:
  explicit CountingEngine(Arithmetic arithmetic = Arithmetic::exact) : Engine(arithmetic) {}

  /// Only opened values can steer a protocol by its data, so the engine is told them beforehand, in order.
  void expect_opening(Word value) { opened_.push_back(value); }

  /// A loop that opens "not yet" until it opens "done".
  void expect_loop(std::size_t openings) {
    opened_.insert(opened_.end(), openings - 1, 0);
    expect_opening(1);
  }

  /// For a caller that does not care how long loops run: every further opening says "done".
  void end_loops_at_once() { ends_loops_ = true; }

 private:
  [[nodiscard]] Holding holding() const override { return Holding::shape_only; }
  [[nodiscard]] bool knows_inputs_of(Party /*owner*/) const override { return false; }
  Word draw(Party /*owner*/, Word /*bound*/) override { return 0; }

  std::vector<Word> execute(const Call& call, const Operands& /*operands*/) override {
    if (call.primitive != Primitive::open) return {};
    if (ends_loops_ && opened_.empty()) return {1};
    require(!opened_.empty(), "the counting engine was not told what this opening shows");
    const Word value = opened_.front();
    opened_.pop_front();
    return {value};
  }

  std::deque<Word> opened_;
  bool ends_loops_ = false;
};

}  // namespace secdtd
