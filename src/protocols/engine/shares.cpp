#include "protocols/engine/shares.hpp"

#include <algorithm>

namespace secdtd {
namespace {

void require_alike(const Shares& a, const Shares& b) {
  require(a.size == b.size && a.bits == b.bits, "tensors differ in size or ring");
}

std::size_t width_of(const Shares& x, std::size_t rows) {
  require(rows > 0 && x.size % rows == 0, "a tensor does not have whole rows");
  return x.size / rows;
}

Shares zeros(const Shares& like, std::size_t size, int bits) {
  return like.derive(size, bits, [](std::size_t) { return 0; });
}

}  // namespace

Shares operator+(const Shares& a, const Shares& b) {
  require_alike(a, b);
  return a.derive(a.size, a.bits, [&](std::size_t i) { return a.words[i] + b.words[i]; });
}

Shares operator-(const Shares& a, const Shares& b) {
  require_alike(a, b);
  return a.derive(a.size, a.bits, [&](std::size_t i) { return a.words[i] - b.words[i]; });
}

Shares operator+(const Shares& x, std::int64_t constant) {
  return plus_each(x, [=](std::size_t) { return constant; });
}

Shares operator-(const Shares& x, std::int64_t constant) { return x + -constant; }

Shares operator-(std::int64_t constant, const Shares& x) {
  const Word part = x.part_of(constant);
  return x.derive(x.size, x.bits, [&](std::size_t i) { return part - x.words[i]; });
}

Shares operator*(const Shares& x, std::int64_t constant) {
  return x.derive(x.size, x.bits, [&](std::size_t i) { return x.words[i] * static_cast<Word>(constant); });
}

Shares narrowed(const Shares& x, int bits) {
  require(bits >= 1 && bits <= x.bits, "narrowing cannot widen a ring");
  return {x.holding, bits, x.size, x.words};
}

Shares shifted_up(const Shares& x, int shift) {
  return x.derive(x.size, x.bits + shift, [&](std::size_t i) { return x.words[i] << shift; });
}

Shares slice(const Shares& x, std::size_t first, std::size_t size) { return columns(x, 1, first, size, x.bits); }

Shares repeat_each(const Shares& x, std::size_t times) {
  return edited(zeros(x, x.size * times, x.bits), [&](std::vector<Word>& out) {
    for (std::size_t i = 0; i < x.size; ++i) std::fill_n(out.data() + i * times, times, x.words[i]);
  });
}

Shares repeat_all(const Shares& x, std::size_t times) {
  return edited(zeros(x, x.size * times, x.bits), [&](std::vector<Word>& out) {
    for (std::size_t i = 0; i < times; ++i) std::copy_n(x.words.data(), x.size, out.data() + i * x.size);
  });
}

Shares side_by_side(const Shares& left, const Shares& right, std::size_t rows) {
  const std::size_t left_width = width_of(left, rows);
  const std::size_t right_width = width_of(right, rows);
  return edited(zeros(left, left.size + right.size, std::max(left.bits, right.bits)), [&](std::vector<Word>& out) {
    Word* next = out.data();
    for (std::size_t row = 0; row < rows; ++row) {
      next = std::copy_n(left.words.data() + row * left_width, left_width, next);
      next = std::copy_n(right.words.data() + row * right_width, right_width, next);
    }
  });
}

Shares columns(const Shares& x, std::size_t rows, std::size_t first, std::size_t count, int bits) {
  const std::size_t width = width_of(x, rows);
  require(first + count <= width && bits <= x.bits, "columns lie outside their tensor");
  return edited(zeros(x, rows * count, bits), [&](std::vector<Word>& out) {
    for (std::size_t row = 0; row < rows; ++row) {
      std::copy_n(x.words.data() + row * width + first, count, out.data() + row * count);
    }
  });
}

Shares transposed(const Shares& x, std::size_t rows, std::size_t cell) {
  const std::size_t width = width_of(x, rows * cell);
  return edited(zeros(x, x.size, x.bits), [&](std::vector<Word>& out) {
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t column = 0; column < width; ++column) {
        const std::size_t from = (row * width + column) * cell;
        const std::size_t to = (column * rows + row) * cell;
        for (std::size_t i = 0; i < cell; ++i) out[to + i] = x.words[from + i];
      }
    }
  });
}

Shares row_sums(const Shares& x, std::size_t rows) {
  const std::size_t width = width_of(x, rows);
  return x.derive(rows, x.bits, [&](std::size_t row) {
    Word sum = 0;
    for (std::size_t i = 0; i < width; ++i) sum += x.words[row * width + i];
    return sum;
  });
}

Shares column_sums(const Shares& x, std::size_t rows) {
  const std::size_t width = width_of(x, rows);
  return edited(zeros(x, width, x.bits), [&](std::vector<Word>& sums) {
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t i = 0; i < width; ++i) sums[i] += x.words[row * width + i];
    }
  });
}

std::vector<std::int64_t> reconstruct(const Shares& server, const Shares& client) { return values_of(server + client); }

std::vector<std::size_t> marked_positions(const Shares& server, const Shares& client) {
  const std::vector<std::int64_t> bits = reconstruct(server, client);
  std::vector<std::size_t> positions;
  for (std::size_t i = 0; i < bits.size(); ++i) {
    if (bits[i] == 1) positions.push_back(i);
  }
  return positions;
}

std::vector<std::int64_t> values_of(const Shares& clear) {
  std::vector<std::int64_t> values(clear.words.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = clear.bits == 1 ? static_cast<std::int64_t>(clear.words[i] & 1) : to_signed(clear.words[i], clear.bits);
  }
  return values;
}

}  // namespace secdtd
