/* Checks a chain with BearSSL, under the anchors of the header that HEADER names. Prints BearSSL's status: 0 is good.
 * Arguments: the server's name, then each certificate in hex. */
#include <stdio.h>
#include <time.h>

#include HEADER
#include HEADER

int main(int argc, char **argv) {
    br_x509_minimal_context context;
    br_x509_minimal_init_full(&context, ARRAY, LENGTH);
    br_x509_minimal_set_time(&context, (uint32_t)(time(NULL) / 86400 + 719528), (uint32_t)(time(NULL) % 86400));
    const br_x509_class **x509 = &context.vtable;

    (*x509)->start_chain(x509, argv[1]);
    for (int i = 2; i < argc; i++) {
        (*x509)->start_cert(x509, (uint32_t)(strlen(argv[i]) / 2));
        unsigned char byte;
        for (const char *hex = argv[i]; sscanf(hex, "%2hhx", &byte) == 1; hex += 2) (*x509)->append(x509, &byte, 1);
        (*x509)->end_cert(x509);
    }
    printf("%u", (*x509)->end_chain(x509));
    return 0;
}
