/* wolfSSL's SAKKE and ECCSI on the command line, for tests alone. Arguments and results are hexadecimal. */
#include <wolfssl/options.h>
#include <wolfssl/wolfcrypt/eccsi.h>
#include <wolfssl/wolfcrypt/sakke.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(holds) do { if (!(holds)) { fprintf(stderr, "failed: %s\n", #holds); exit(1); } } while (0)
#define CALL(call) REQUIRE((call) == 0)

enum { KEY_SIZE = 16, POINT_SIZE = 257 };

typedef struct { byte at[1024]; word32 size; } Bytes;

static SakkeKey sakke;
static EccsiKey eccsi;
static WC_RNG rng;
static ecc_point *rsk, *pvt;
static mp_int ssk;
static Bytes out;

static void parse(const char *text, Bytes *into) {
	into->size = strlen(text) / 2;
	REQUIRE(into->size <= sizeof into->at);
	for (word32 i = 0; i < into->size; i++) REQUIRE(sscanf(text + 2 * i, "%2hhx", &into->at[i]) == 1);
}

static void print(const byte *bytes, word32 size) {
	for (word32 i = 0; i < size; i++) printf("%02x", bytes[i]);
	printf("\n");
}

/* Each encoder wants its exact length. */
#define PRINT(length, call) do { out.size = length; CALL(call); print(out.at, out.size); } while (0)

static void kms(Bytes *id) {
	CALL(wc_MakeSakkeKey(&sakke, &rng));
	CALL(wc_MakeEccsiKey(&eccsi, &rng));
	CALL(wc_MakeSakkeRsk(&sakke, id->at, id->size, rsk));
	CALL(wc_MakeEccsiPair(&eccsi, &rng, WC_HASH_TYPE_SHA256, id->at, id->size, &ssk, pvt));
	PRINT(POINT_SIZE, wc_ExportSakkePublicKey(&sakke, out.at, &out.size, 0));
	PRINT(65, wc_ExportEccsiPublicKey(&eccsi, out.at, &out.size, 0));
	PRINT(POINT_SIZE, wc_EncodeSakkeRsk(&sakke, rsk, out.at, &out.size, 0));
	PRINT(32, wc_EncodeEccsiSsk(&eccsi, &ssk, out.at, &out.size));
	PRINT(65, wc_EncodeEccsiPvt(&eccsi, pvt, out.at, &out.size, 0));
}

static void address(Bytes *id, Bytes *z) {
	CALL(wc_ImportSakkePublicKey(&sakke, z->at, z->size, 0));
	CALL(wc_SetSakkeIdentity(&sakke, id->at, id->size));
}

static void seal(Bytes *id, Bytes *z, Bytes *key) {
	word16 size = POINT_SIZE;
	address(id, z);
	CALL(wc_MakeSakkeEncapsulatedSSV(&sakke, WC_HASH_TYPE_SHA256, key->at, KEY_SIZE, out.at, &size));
	memcpy(out.at + POINT_SIZE, key->at, KEY_SIZE);
	print(out.at, POINT_SIZE + KEY_SIZE);
}

static void unseal(Bytes *id, Bytes *z, Bytes *secret, Bytes *sealed) {
	int valid = 0;
	address(id, z);
	CALL(wc_DecodeSakkeRsk(&sakke, secret->at, secret->size, rsk));
	CALL(wc_ValidateSakkeRsk(&sakke, id->at, id->size, rsk, &valid));
	REQUIRE(valid);
	CALL(wc_SetSakkeRsk(&sakke, rsk, NULL, 0));
	CALL(wc_DeriveSakkeSSV(&sakke, WC_HASH_TYPE_SHA256, sealed->at + POINT_SIZE, KEY_SIZE, sealed->at, POINT_SIZE));
	print(sealed->at + POINT_SIZE, KEY_SIZE);
}

static void bind_token(Bytes *id) {
	byte hs[WC_MAX_DIGEST_SIZE], size = sizeof hs;
	CALL(wc_HashEccsiId(&eccsi, WC_HASH_TYPE_SHA256, id->at, id->size, pvt, hs, &size));
	CALL(wc_SetEccsiHash(&eccsi, hs, size));
}

static void sign(Bytes *id, Bytes *kpak, Bytes *secret, Bytes *token, Bytes *message) {
	int valid = 0;
	CALL(wc_ImportEccsiPublicKey(&eccsi, kpak->at, kpak->size, 0));
	CALL(wc_DecodeEccsiSsk(&eccsi, secret->at, secret->size, &ssk));
	CALL(wc_DecodeEccsiPvt(&eccsi, token->at, token->size, pvt));
	CALL(wc_ValidateEccsiPair(&eccsi, WC_HASH_TYPE_SHA256, id->at, id->size, &ssk, pvt, &valid));
	REQUIRE(valid);
	bind_token(id);
	CALL(wc_SetEccsiPair(&eccsi, &ssk, pvt));
	PRINT(129, wc_SignEccsiHash(&eccsi, &rng, WC_HASH_TYPE_SHA256, message->at, message->size, out.at, &out.size));
}

static void verify(Bytes *id, Bytes *kpak, Bytes *message, Bytes *signature) {
	int valid = 0;
	CALL(wc_ImportEccsiPublicKey(&eccsi, kpak->at, kpak->size, 0));
	CALL(wc_DecodeEccsiPvtFromSig(&eccsi, signature->at, signature->size, pvt));
	bind_token(id);
	CALL(wc_VerifyEccsiHash(&eccsi, WC_HASH_TYPE_SHA256, message->at, message->size, signature->at, signature->size, &valid));
	printf("%02x\n", valid);
}

int main(int count, char **words) {
	static Bytes a[5];
	REQUIRE(count >= 3 && count <= 7);
	for (int i = 2; i < count; i++) parse(words[i], &a[i - 2]);
	CALL(wolfCrypt_Init());
	CALL(wc_InitRng(&rng));
	CALL(wc_InitSakkeKey_ex(&sakke, 128, ECC_SAKKE_1, NULL, INVALID_DEVID));
	CALL(wc_InitEccsiKey(&eccsi, NULL, INVALID_DEVID));
	rsk = wc_ecc_new_point();
	pvt = wc_ecc_new_point();
	CALL(mp_init(&ssk));

	if (!strcmp(words[1], "kms")) kms(a);
	else if (!strcmp(words[1], "seal")) seal(a, a + 1, a + 2);
	else if (!strcmp(words[1], "open")) unseal(a, a + 1, a + 2, a + 3);
	else if (!strcmp(words[1], "sign")) sign(a, a + 1, a + 2, a + 3, a + 4);
	else if (!strcmp(words[1], "verify")) verify(a, a + 1, a + 2, a + 3);
	else return 2;
	return 0;
}
