import java.io.File;
import java.io.PrintWriter;
import java.util.HashSet;
import java.util.Set;
import org.semanticweb.owlapi.apibinding.OWLManager;
import org.semanticweb.owlapi.io.FileDocumentSource;
import org.semanticweb.owlapi.model.*;

/** ListAxioms INPUT OUTPUT ...: writes what the OWL API finds in each input, one axiom a line, without its imports. */
public class ListAxioms {
    public static void main(String[] arguments) throws Exception {
        for (int position = 0; position < arguments.length; position += 2) {
            OWLOntology ontology = load(new File(arguments[position]));
            try (PrintWriter out = new PrintWriter(arguments[position + 1], "UTF-8")) {
                OWLOntologyID id = ontology.getOntologyID();
                out.println("Ontology(" + id.getOntologyIRI().orNull() + " " + id.getVersionIRI().orNull() + ")");
                ontology.getImportsDeclarations().forEach(out::println);
                ontology.getAnnotations().forEach(annotation -> out.println(oneLine(annotation)));
                Set<OWLAxiom> annotated = new HashSet<>();
                for (OWLAxiom axiom : ontology.getAxioms()) {
                    if (axiom.isAnnotated()) annotated.add(axiom.getAxiomWithoutAnnotations());
                }
                for (OWLAxiom axiom : ontology.getAxioms()) {
                    out.println((annotated.contains(axiom) ? "AlsoWithAnnotations " : "") + oneLine(axiom));
                }
            }
        }
    }

    static String oneLine(OWLObject object) {
        return object.toString().replace("\n", "\\n").replace("\r", "\\r");
    }

    static OWLOntology load(File file) throws OWLOntologyCreationException {
        OWLOntologyManager manager = OWLManager.createOWLOntologyManager();
        // Every import maps to a path below the input, which cannot exist, so that nothing is downloaded.
        IRI nowhere = IRI.create(new File(file, "import"));
        manager.getIRIMappers().set((OWLOntologyIRIMapper) imported -> nowhere);
        OWLOntologyLoaderConfiguration settings = new OWLOntologyLoaderConfiguration()
            .setMissingImportHandlingStrategy(MissingImportHandlingStrategy.SILENT);
        manager.setOntologyLoaderConfiguration(settings);
        return manager.loadOntologyFromOntologyDocument(new FileDocumentSource(file), settings);
    }
}
