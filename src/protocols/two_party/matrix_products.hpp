#pragma once

#include <functional>

#include "protocols/he/encryptor.hpp"
#include "protocols/he/packer.hpp"
#include "protocols/net/channel.hpp"
#include "protocols/two_party/tiling.hpp"
#include "protocols/two_party/wire_plan.hpp"

namespace secdtd {

/// weight_product and share_product, in two flights. One party encrypts its share of a factor. The other adds its own
/// share to that, multiplies by what it holds of the second factor, and masks the result. For weights the client
/// encrypts; for two shared factors both parties play both roles at once.
class MatrixProducts {
 public:
  /// Each party makes a key and sends the public part.
  MatrixProducts(Channel& channel, Block seed, const ProtocolOptions& options);

  /// `right` is this party's share, or for a weight product the server's weights and nothing at the client.
  std::vector<Word> multiply(const Call& call, const Word* left, const Word* right);

 private:
  class Tiles;

  void send_inputs(const Tiles& tiles);
  void evaluate(const Tiles& tiles, std::vector<Word>& out);
  /// Sends the ciphertexts that `replies` fill, and at the end the rest.
  void send_parcels(std::vector<he::Reply>& replies, const he::Layout& layout, bool at_end);
  void read_parcels(const Tiles& tiles, std::vector<Word>& out);

  /// Gives each job a stream of its own, so that the result does not depend on the threads.
  void in_threads(std::size_t jobs, const std::function<void(std::size_t, Random&)>& work);

  Channel& channel_;
  ProtocolOptions options_;
  Random random_;
  he::Encryptor encryptor_;
  std::optional<he::Evaluator> evaluator_;
  std::optional<he::Packer> packer_;
};

void plan_key_setup(WirePlan& plan, Party party);
void plan_matrix_products(WirePlan& plan, Party party, const Call& call);

}  // namespace secdtd
