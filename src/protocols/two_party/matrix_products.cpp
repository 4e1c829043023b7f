#include "protocols/two_party/matrix_products.hpp"

#include <algorithm>

#include "protocols/engine/parallel.hpp"

namespace secdtd {
namespace {

bool encrypts(Party party, const Call& call) {
  return party == Party::client || call.primitive == Primitive::share_product;
}

More unless_last(bool is_last) { return is_last ? More::no : More::yes; }

}  // namespace

/// Reads and writes the tiles of one party's operands.
class MatrixProducts::Tiles : public Tiling {
 public:
  Tiles(const Tiling& tiling, const Word* left, const Word* right)
      : Tiling(tiling), encrypted_(transposed ? right : left), plain_(transposed ? left : right) {}

  [[nodiscard]] std::vector<Word> input(std::size_t index) const {
    const Corner corner = corner_of(index / inner_tiles());
    const std::size_t first = index % inner_tiles() * tile_inner();
    std::vector<Word> coefficients(he::degree);
    for (std::size_t i = 0; i < corner.rows; ++i) {
      for (std::size_t j = 0; j < std::min(tile_inner(), inner - first); ++j)
        coefficients[j * layout.window + i] = encrypted_[at(corner.matrix, corner.row + i, rows, first + j, inner)];
    }
    return coefficients;
  }

  /// For a group of outputs, in the order that the evaluator takes them.
  [[nodiscard]] std::vector<Word> plaintexts(std::size_t band, std::size_t group) const {
    const std::size_t matrix = corner_of(band).matrix;
    const std::size_t size = layout.plaintext_size();
    const std::size_t columns = tile_width();
    const std::size_t first = group * he::outputs_at_once * columns;
    const std::size_t count = std::min(he::outputs_at_once * columns, width - first);
    const int column_bits = ceil_log2(columns);
    std::vector<Word> words(inner_tiles() * size * he::outputs_at_once);
    for (std::size_t j = 0; j < inner; ++j) {
      Word* run = &words[(j / tile_inner() * size + size - columns * (j % tile_inner() + 1)) * he::outputs_at_once];
      for (std::size_t c = 0; c < count; ++c) {
        run[(c & (columns - 1)) * he::outputs_at_once + (c >> column_bits)] =
            static_cast<Word>(to_signed(plain_[at(matrix, j, inner, first + c, width)], layout.plain_bits));
      }
    }
    return words;
  }

  void add_window(std::size_t reply, const Word* window, Word sign, std::vector<Word>& out) const {
    const Corner corner = corner_of(reply / width_tiles());
    const std::size_t first = reply % width_tiles() * tile_width();
    const std::size_t count = std::min(tile_width(), width - first);
    for (std::size_t i = 0; i < corner.rows; ++i) {
      for (std::size_t c = 0; c < count; ++c)
        out[at(corner.matrix, corner.row + i, rows, first + c, width)] += sign * window[c * tile_rows() + i];
    }
  }

 private:
  struct Corner {
    std::size_t matrix;
    std::size_t row;
    std::size_t rows;
  };

  [[nodiscard]] Corner corner_of(std::size_t band) const {
    const std::size_t row = band % (bands() / batch) * tile_rows();
    return {band / (bands() / batch), row, std::min(tile_rows(), rows - row)};
  }

  [[nodiscard]] std::size_t at(std::size_t matrix, std::size_t row, std::size_t height, std::size_t column,
                               std::size_t length) const {
    return matrix * height * length + (transposed ? column * height + row : row * length + column);
  }

  const Word* encrypted_;
  const Word* plain_;
};

MatrixProducts::MatrixProducts(Channel& channel, Block seed, const ProtocolOptions& options)
    : channel_(channel), options_(options), random_(seed), encryptor_(random_) {
  const bool packs = packs_replies(options.ot);
  const Payload keys = channel.exchange(encryptor_.keys(packs, random_), he::key_words(packs));
  evaluator_.emplace(keys);
  if (packs) packer_.emplace(std::span(keys).subspan(he::key_words(false)));
}

void MatrixProducts::in_threads(std::size_t jobs, const std::function<void(std::size_t, Random&)>& work) {
  std::vector<Block> seeds(jobs);
  for (Block& seed : seeds) seed = random_.block();
  in_parallel(options_.threads, jobs, [&](std::size_t job, std::size_t /*thread*/) {
    Random random(seeds[job]);
    work(job, random);
  });
}

std::vector<Word> MatrixProducts::multiply(const Call& call, const Word* left, const Word* right) {
  const Tiles tiles(choose_tiling(call, options_.ot), left, right);
  std::vector<Word> out(call.batch * call.count * call.width);
  if (encrypts(channel_.self(), call)) send_inputs(tiles);
  if (encrypts(peer_of(channel_.self()), call)) evaluate(tiles, out);
  if (encrypts(channel_.self(), call)) read_parcels(tiles, out);
  return out;
}

void MatrixProducts::send_inputs(const Tiles& tiles) {
  for (std::size_t first = 0; first < tiles.inputs(); first += options_.threads) {
    std::vector<Payload> inputs(std::min(options_.threads, tiles.inputs() - first));
    in_threads(inputs.size(), [&](std::size_t i, Random& random) {
      inputs[i] = encryptor_.encrypt(tiles.input(first + i), tiles.layout, random);
    });
    for (std::size_t i = 0; i < inputs.size(); ++i)
      channel_.send(std::move(inputs[i]), unless_last(first + i + 1 == tiles.inputs()));
  }
}

void MatrixProducts::evaluate(const Tiles& tiles, std::vector<Word>& out) {
  const std::size_t threads = options_.threads;
  std::vector<Payload> inputs(tiles.inputs());
  const auto load = [&](std::size_t first, std::size_t count) {
    in_threads(count, [&](std::size_t i, Random& random) {
      evaluator_->load((first + i) % tiles.inner_tiles(), std::exchange(inputs[first + i], {}), tiles.input(first + i),
                       random);
    });
  };
  // The first band is loaded while it arrives.
  evaluator_->expect(tiles.layout, tiles.inner_tiles());
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    inputs[i] = channel_.receive(he::fresh_words(tiles.layout.primes));
    if (i < tiles.inner_tiles() && ((i + 1) % threads == 0 || i + 1 == tiles.inner_tiles()))
      load(i - i % threads, i % threads + 1);
  }

  std::vector<he::Reply> replies;
  std::size_t done = 0;
  for (std::size_t band = 0; band < tiles.bands(); ++band) {
    if (band > 0) load(band * tiles.inner_tiles(), tiles.inner_tiles());
    for (std::size_t first = 0; first < tiles.groups(); first += threads) {
      std::vector<std::vector<he::Evaluator::Output>> groups(std::min(threads, tiles.groups() - first));
      in_threads(groups.size(), [&](std::size_t i, Random& random) {
        const std::size_t left = tiles.width_tiles() - (first + i) * he::outputs_at_once;
        groups[i] =
            evaluator_->sum_products(tiles.plaintexts(band, first + i), std::min(he::outputs_at_once, left), random);
      });
      for (std::vector<he::Evaluator::Output>& group : groups) {
        for (he::Evaluator::Output& output : group) {
          tiles.add_window(done++, output.masks.data(), ~Word{0}, out);
          replies.push_back(std::move(output.reply));
        }
      }
      send_parcels(replies, tiles.layout, done == tiles.replies());
    }
  }
}

void MatrixProducts::send_parcels(std::vector<he::Reply>& replies, const he::Layout& layout, bool at_end) {
  const std::size_t slots = layout.slots();
  const std::size_t threads = options_.threads;
  std::vector<Payload> parcels(at_end ? ceil_div(replies.size(), slots) : replies.size() / slots / threads * threads);
  const std::size_t used = std::min(replies.size(), parcels.size() * slots);
  in_parallel(threads, parcels.size(), [&](std::size_t i, std::size_t /*thread*/) {
    const auto some = std::span(replies).subspan(i * slots, std::min(slots, used - i * slots));
    parcels[i] =
        layout.packed ? he::write_reply(packer_->pack(some, layout), layout) : he::write_reply(some.front(), layout);
  });
  replies.erase(replies.begin(), replies.begin() + static_cast<std::ptrdiff_t>(used));
  for (std::size_t i = 0; i < parcels.size(); ++i)
    channel_.send(std::move(parcels[i]), unless_last(at_end && i + 1 == parcels.size()));
}

void MatrixProducts::read_parcels(const Tiles& tiles, std::vector<Word>& out) {
  const he::Layout& layout = tiles.layout;
  for (std::size_t first = 0; first < tiles.parcels(); first += options_.threads) {
    std::vector<Payload> parcels(std::min(options_.threads, tiles.parcels() - first));
    for (std::size_t i = 0; i < parcels.size(); ++i)
      parcels[i] = channel_.receive(layout.words(tiles.replies_in(first + i)));
    in_parallel(options_.threads, parcels.size(), [&](std::size_t i, std::size_t /*thread*/) {
      const std::size_t replies = tiles.replies_in(first + i);
      const std::vector<Word> windows = encryptor_.decrypt(parcels[i], layout, replies);
      for (std::size_t slot = 0; slot < replies; ++slot)
        tiles.add_window((first + i) * layout.slots() + slot, &windows[slot * layout.window], 1, out);
    });
  }
}

void plan_key_setup(WirePlan& plan, Party party) {
  const bool packs = packs_replies(plan.options().ot);
  const std::size_t parts = he::most_primes + (packs ? he::pieces * he::packing_primes : 0);
  plan.work(party, plan.time(NativeUnit::encrypt_prime, parts));
  plan.exchange(party, he::key_words(packs), he::key_words(packs));
  plan.work(party, plan.time(NativeUnit::load_prime, parts));
}

void plan_matrix_products(WirePlan& plan, Party party, const Call& call) {
  const Tiling tiling = choose_tiling(call, plan.options().ot);
  const std::size_t primes = tiling.layout.primes;
  const auto on_inputs = [&](NativeUnit unit, std::size_t count, std::size_t at_once) {
    return plan.shared(plan.time(unit, count * primes), at_once);
  };
  const std::size_t band = tiling.inner_tiles();
  if (encrypts(party, call))
    plan.send(party, {tiling.input_words(), tiling.inputs(),
                      on_inputs(NativeUnit::encrypt_prime, tiling.inputs(), tiling.inputs())});
  if (encrypts(peer_of(party), call)) {
    if (call.primitive == Primitive::weight_product)
      plan.work(party, plan.time(NativeUnit::weight, call.batch * call.inner * call.width));
    plan.receive(party, {tiling.input_words(), tiling.inputs(), on_inputs(NativeUnit::load_prime, band, band)});
    const Seconds multiplying = plan.time(NativeUnit::product_prime, tiling.products() * primes) +
                                plan.time(NativeUnit::plaintext_residue, tiling.plaintext_words() * primes) +
                                plan.time(NativeUnit::reply_prime, tiling.replies() * primes) +
                                plan.time(NativeUnit::reply_value, tiling.replies() * tiling.layout.window);
    const Seconds packing = plan.time(NativeUnit::pack, tiling.layout.packed ? tiling.parcels() : 0);
    plan.send(party, {tiling.parcel_words(), std::min(tiling.parcels(), tiling.bands() * tiling.groups()),
                      on_inputs(NativeUnit::load_prime, tiling.inputs() - band, band) +
                          plan.shared(multiplying, tiling.groups()) + plan.shared(packing, tiling.parcels())});
  }
  if (encrypts(party, call)) {
    plan.receive(party, {tiling.parcel_words(), tiling.parcels(),
                         plan.shared(plan.time(NativeUnit::decrypt, tiling.parcels()), tiling.parcels())});
  }
}

}  // namespace secdtd
